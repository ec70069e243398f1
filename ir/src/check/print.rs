//! Types as messages show them. What is not known yet is `_`.

use super::body::Body;
use super::names::Space;
use super::table::{Head, Node, Ty};
use crate::typed::{EffectId, TypeDecl};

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

    /// A label as a signature would have it. What is not known takes its default for good.
    pub fn show_label(&mut self, effect: EffectId, args: &[Ty]) -> String {
        let (mut pending, mut text) = (args.to_vec(), String::new());
        for _ in 0..WIDTH {
            let Some(ty) = pending.pop().map(|ty| self.table.find(ty)) else { break };
            match self.table.nodes[ty.0 as usize] {
                Node::Variable { is_row, .. } => _ = self.table.unify(ty, if is_row { Ty::EMPTY_ROW } else { Ty::INT }),
                _ => pending.extend(self.table.parts(ty)),
            }
        }
        self.write_applied(self.cx.effect_name(self.file, effect), args, &mut text);
        text
    }

    /// A name that no type variable of the item has.
    pub fn unused_variable(&self) -> String {
        let names = ["e".to_owned()].into_iter().chain((2..).map(|number| format!("e{number}")));
        names.into_iter().find(|name| !self.rigid_names.contains(name)).unwrap_or_default()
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
            Some(Head::Named(id)) => {
                let TypeDecl { name, span, .. } = &self.cx.types[id];
                let name = self.cx.names.spelling(self.file, Space::Type, name, span.file).unwrap_or(name.clone());
                self.write_applied(name, &parts, out);
            }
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
            self.write_applied(self.cx.effect_name(self.file, effect), &args, out);
            row = rest;
        }
        if self.table.find(row) != Ty::EMPTY_ROW {
            self.write_list(" | ", &[row], "", out);
        }
        out.push('>');
    }
}
