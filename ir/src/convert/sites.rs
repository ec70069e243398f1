//! Adjusts each `handle` of a handler that has become indexed.
//!
//! ```text
//! handle e with a() |> h(p, s) |> b()  ==>  handle top((handle e with a() |> h(p))(s)) with b()
//! ```

use super::indexed::Unwrapping;
use super::text::{Edits, File, list};
use super::visit::{inside_out, roots};
use crate::syntax::ast::{Expr, ExprKind, Use};
use crate::syntax::token::TokenKind;
use crate::typed::Program;

struct Sites<'a> {
    file: &'a File<'a>,
    unwrapping: &'a Unwrapping,
    program: &'a Program,
    edits: Edits,
}

pub fn adjust(text: &str, handler: &str, unwrapping: &Unwrapping, program: &Program) -> String {
    if unwrapping.top.is_none() && !unwrapping.is_state.contains(&true) {
        return text.to_owned();
    }
    let file = File::parse(text);
    let mut sites = Sites { file: &file, unwrapping, program, edits: Edits::default() };
    for root in roots(&file.module) {
        inside_out(root, &mut |expr| match &expr.kind {
            ExprKind::Handle(_, used) if used.handler.prefix.is_none() && *used.handler.text == *handler => {
                sites.site(expr, used);
            }
            _ => {}
        });
    }
    sites.edits.apply(&file, 0..text.len())
}

impl Sites<'_> {
    fn site(&mut self, handle: &Expr, used: &Use) {
        let (file, range) = (self.file, self.file.range(used.span));
        let (mut before, mut written, mut after) =
            (String::new(), self.edits.apply(file, range.clone()), String::new());
        if self.unwrapping.is_state.contains(&true) {
            let mut args: Vec<_> = used.args.iter().map(|arg| self.edits.apply(file, file.range(arg.span))).collect();
            let is_state = |index: &usize| self.unwrapping.is_state[*index];
            // The state is now given after the body, so it must have been computed before.
            let mut lets = String::new();
            if !(0..args.len()).filter(is_state).all(|index| self.is_value(&used.args[index])) {
                for (index, arg) in args.iter_mut().enumerate().filter(|(index, _)| !self.is_value(&used.args[*index]))
                {
                    let name = file.fresh(&format!("arg_{}", index + 1));
                    lets += &format!("let {name} = {};\n", std::mem::replace(arg, name.clone()));
                }
            }
            let (state, others): (Vec<_>, Vec<_>) = (0..args.len()).partition(is_state);
            let [state, others] = [state, others].map(|indices| list(indices.into_iter().map(|index| &args[index])));
            let kept = format!("{lets} {others} {state}");
            written = format!("{}{}({others})", file.comments_lost(range.clone(), &kept), used.handler.text);
            (before, after) = ("(".to_owned(), format!(")({state})"));
            if !lets.is_empty() {
                let [open, close] = if self.unwrapping.top.is_some() { ["{", "}"] } else { ["({", "})"] };
                (before, after) = (format!("{open}\n{lets}{before}"), format!("{after}\n{close}"));
            }
        }
        if let Some(top) = &self.unwrapping.top {
            (before, after) = (format!("{top}({before}"), after + ")");
        }
        let next = file.tokens[file.token_at(used.span.end)];
        if next.kind == TokenKind::Pipe {
            before = format!("handle {before}");
            self.edits.replace(next.start as usize..next.end as usize, " with ".to_owned());
        }
        let keyword = file.tokens[file.token_at(handle.span.start)];
        let keyword = keyword.start as usize..keyword.end as usize;
        self.edits.replace(keyword.clone(), before + &self.edits.apply(file, keyword));
        self.edits.replace(range, written + &after);
    }

    /// Whether it does not matter when it is evaluated. A constant is a call.
    fn is_value(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Literal(_) | ExprKind::Ctor(_) | ExprKind::Lambda(_) => true,
            ExprKind::Variable(name) => !self.program.functions.values().any(|function| *function.name == **name),
            ExprKind::Tuple(items) | ExprKind::List(items, None) => items.iter().all(|item| self.is_value(item)),
            ExprKind::Call(callee, args) => {
                matches!(callee.kind, ExprKind::Ctor(_)) && args.iter().all(|arg| self.is_value(arg))
            }
            _ => false,
        }
    }
}
