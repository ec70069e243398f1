//! To an Eilenberg-Moore algebra: the carrier stays, and a scope is interpreted by the old algebra.
//!
//! ```text
//! functorial   body  ==>  |args, s| handle body(args) with endo(s)
//! indexed      body  ==>  |args| handle body(args) with deeper(level + 1, k)
//!                         where deeper's return(v) is promote(|| k(v)), a level up
//! ```

use super::clauses::{line, uses, with_state};
use super::handler::{Old, Outside};
use super::text::{function_type, list};
use crate::syntax::ast::{Clause, Part, PartKind};

struct Writer<'a> {
    old: &'a Old<'a>,
    /// The handler of scopes.
    inner: &'a str,
    is_indexed: bool,
    level: Option<&'a str>,
    /// The parameter of the inner handler that holds the `k` of an indexed handler's scoped operation.
    resume: String,
}

/// Also gives the name of the second handler, if scopes need one. A barrier lets no scoped operation pass.
pub fn write(old: &Old, is_barrier: bool) -> (String, Option<String>) {
    let (top, outside) = (old.top(), if is_barrier { Outside::Algebraic } else { Outside::AsWritten });
    let is_indexed = matches!(top.kind, PartKind::Indexed(..));
    let level = if let PartKind::Indexed(Some(level), _) = &top.kind { Some(&*level.text) } else { None };
    let needs_second = old.facts.has_scopes() && !matches!(top.kind, PartKind::Endo(_));
    let second = needs_second.then(|| old.file.fresh(&format!("{}_in_scope", old.name())));
    let writer =
        Writer { old, inner: second.as_deref().unwrap_or(old.name()), is_indexed, level, resume: old.fresh("resume") };

    let mut params = old.params(|_| true);
    let mut text = old.handler(old.name(), &params, outside, &writer.part(top, old.sides(top).0, true));
    let Some(name) = &second else { return (text, None) };
    text += "\n";
    if let Some(endo) = old.endo() {
        text += &old.handler(name, &params, outside, &writer.part(endo, old.sides(endo).0, false));
    } else {
        let input = old.fresh("y");
        params.extend(level.map(|level| format!("{level}: Int")));
        params.push(format!("{}: {}", writer.resume, function_type(&input, old.sides(top).1, old.row())));
        let outside = if is_barrier { outside } else { Outside::Named };
        text += &old.handler(name, &params, outside, &writer.part(top, &input, false));
    }
    (text, second)
}

impl<'a> Writer<'a> {
    fn part(&self, part: &'a Part, input: &str, is_top: bool) -> String {
        let left_out = if is_top { "promote" } else { "return" };
        let clauses =
            self.old.clauses(part).into_iter().filter(|(it, _)| !self.is_indexed || *it.name.text != *left_out);
        let clauses: String = clauses.map(|(clause, comments)| comments + &self.clause(clause, is_top)).collect();
        format!("base {input} => {} {{\n{clauses}}}\n", self.old.sides(part).1)
    }

    fn clause(&self, clause: &Clause, is_top: bool) -> String {
        let (old, name) = (self.old, &*clause.name.text);
        let mut names = old.names(&[clause], self.level.as_slice());
        let (mut params, mut lets) = (names.params.clone(), String::new());
        let is_promote = self.is_indexed && name == "promote";
        if is_promote {
            params = vec![if uses(clause, 0) { names.fresh("v") } else { "_".to_owned() }];
            if uses(clause, 0) {
                lets += &format!("let {} = || {}({});\n", names.params[0], self.resume, params[0]);
            }
        } else if let Some(op) = old.facts.op(clause).filter(|op| !op.scopes.is_empty()) {
            let scopes: Vec<_> = (op.values..).zip(&op.scopes).filter(|&(index, _)| uses(clause, index)).collect();
            let mut handler_args: Vec<String> = old.args().into_iter().map(str::to_owned).collect();
            if self.is_indexed {
                params.push(if scopes.is_empty() { "_".to_owned() } else { names.fresh("k") });
                handler_args
                    .extend(self.level.map(|level| if is_top { "1".to_owned() } else { format!("{level} + 1") }));
                handler_args.extend(params.last().cloned());
            }
            for (index, &arity) in scopes {
                let (args, scope) = (names.several("arg", arity), &params[index]);
                let handled = format!("handle {scope}({}) with {}({})", list(&args), self.inner, list(&handler_args));
                lets += &format!("let {scope} = |{}| {handled};\n", with_state(&args, &old.state()));
            }
        }
        match self.level.filter(|level| old.file.mentions(&old.file.body_range(clause), level) > 0) {
            Some(level) if is_top => lets += &format!("let {level} = 0;\n"),
            Some(level) if is_promote => lets += &format!("let {level} = {level} - 1;\n"),
            _ if lets.is_empty() && params.len() == clause.params.len() && !is_promote => return old.same(clause),
            _ => {}
        }
        let body = old.block(clause, &names, lets, old.file.body(clause));
        line(if is_promote { "return" } else { name }, params, &body)
    }
}
