//! Types as messages show them. What is not known yet is `_`.

use super::body::Body;
use super::table::{Head, Ty};

/// A longer type is cut short.
const WIDTH: usize = 200;

impl Body<'_, '_> {
    pub fn show(&mut self, ty: Ty) -> String {
        let mut text = String::new();
        self.write(ty, &mut text);
        if text.len() > WIDTH {
            text.truncate(text.floor_char_boundary(WIDTH));
            text.push('…');
        }
        text
    }

    fn write_list(&mut self, open: &str, items: &[Ty], close: &str, out: &mut String) {
        out.push_str(open);
        for (index, &item) in items.iter().enumerate().take(WIDTH) {
            out.push_str(if index > 0 { ", " } else { "" });
            self.write(item, out);
        }
        out.push_str(close);
    }

    fn write_applied(&mut self, name: String, args: &[Ty], out: &mut String) {
        out.push_str(&name);
        if !args.is_empty() {
            self.write_list("[", args, "]", out);
        }
    }

    fn write(&mut self, ty: Ty, out: &mut String) {
        let parts = self.table.parts(ty);
        match self.table.head(ty) {
            _ if out.len() > WIDTH => {}
            None | Some(Head::Error) => out.push('_'),
            Some(Head::Tuple) if parts.is_empty() => out.push_str("Unit"),
            Some(Head::Tuple) => self.write_list("(", &parts, ")", out),
            Some(Head::Named(id)) => self.write_applied(self.cx.types[id].name.clone(), &parts, out),
            Some(Head::Param(index) | Head::RowParam(index)) => out.push_str(&self.rigid_names[index as usize]),
            Some(Head::Fn) => self.write_function(ty, out),
            Some(Head::EmptyRow | Head::Label(_)) => self.write_row(ty, out),
            Some(head @ (Head::Int | Head::Float | Head::Bool | Head::Str | Head::Never | Head::Array)) => {
                self.write_applied(format!("{head:?}"), &parts, out);
            }
        }
    }

    fn write_function(&mut self, ty: Ty, out: &mut String) {
        let Some((params, result, row)) = self.table.as_function(ty) else { return };
        let has_row = !matches!(self.table.head(row), None | Some(Head::EmptyRow | Head::Error));
        self.write_list("fn(", &params, ")", out);
        if self.table.find(result) != Ty::UNIT {
            let is_ambiguous = has_row && self.table.head(result) == Some(Head::Fn);
            let (open, close) = if is_ambiguous { (" -> (", ")") } else { (" -> ", "") };
            self.write_list(open, &[result], close, out);
        }
        if has_row {
            self.write_list(" ! ", &[row], "", out);
        }
    }

    fn write_row(&mut self, mut row: Ty, out: &mut String) {
        let mut separator = "";
        out.push('<');
        while let Some((effect, args, rest)) = self.table.as_label(row).filter(|_| out.len() <= WIDTH) {
            out.push_str(std::mem::replace(&mut separator, ", "));
            self.write_applied(self.cx.effects[effect].name.clone(), &args, out);
            row = rest;
        }
        if self.table.find(row) != Ty::EMPTY_ROW {
            self.write_list(" | ", &[row], "", out);
        }
        out.push('>');
    }
}
