//! From an Eilenberg-Moore algebra to a functorial one: `endo`'s carrier is the syntax itself.
//!
//! ```text
//! endo   return(v)             =>  || v
//!        op(vs, k)             =>  || k(op(vs))()
//!        scoped(vs, scope, k)  =>  || k(scoped(vs, || scope()()))()
//! base   body  ==>  || body()()
//! ```
//!
//! Each step of a scope runs only when the old clause would have run it, so its other effects keep their order.

use super::clauses::{line, uses, with_state};
use super::handler::{Old, Op, Outside, path};
use super::text::{fresh, function_type, list};
use crate::syntax::ast::Clause;

pub fn write(old: &Old) -> (String, ()) {
    let (base, x) = (old.top(), old.fresh("x"));
    let value = unhidden(old, "v");
    let ops = old.facts.ops.iter().map(|op| rebuilding(old, op));
    let endo: String = [line("return", [&value], &format!("|| {value}"))].into_iter().chain(ops).collect();
    let clauses = old.clauses(base).into_iter().map(|(clause, comments)| comments + &running(old, clause));
    let (carrier, (input, output)) = (function_type("", &x, &old.row_inside()), old.sides(base));
    let parts =
        format!("endo {x} => {carrier} {{\n{endo}}}\nbase {input} => {output} {{\n{}}}\n", clauses.collect::<String>());
    (old.handler(old.name(), &old.params(|_| true), Outside::Named, &parts), ())
}

/// A variable that hides no parameter and no operation.
fn unhidden(old: &Old, wish: &str) -> String {
    fresh(wish, |name| old.file.mentions(&old.header, name) > 0 || old.facts.ops.iter().any(|op| op.name == name))
}

fn numbered(old: &Old, wish: &str, count: usize) -> Vec<String> {
    (1..=count)
        .map(|number| unhidden(old, &if count == 1 { wish.to_owned() } else { format!("{wish}_{number}") }))
        .collect()
}

/// Calls a scope or a `k`, in the row outside the handler, and runs the computation that it gives in the row inside.
fn run(old: &Old, function: &str, args: &[String]) -> String {
    let call = format!("{function}({})", with_state(args, &old.state()));
    let repeating = old.syntax.handles.iter().zip(&old.facts.may_repeat).filter(|it| *it.1);
    let masked =
        repeating.rev().fold(call.clone(), |inner, (label, _)| format!("mask[{}] {{ {inner} }}", path(&label.name)));
    if masked == call { call + "()" } else { format!("({masked})()") }
}

fn rebuilding(old: &Old, op: &Op) -> String {
    let (values, scopes) = (numbered(old, "value", op.values), numbered(old, "scope", op.scopes.len()));
    let unhandled = scopes.iter().zip(&op.scopes).map(|(scope, &arity)| {
        let args = numbered(old, "arg", arity);
        format!("|{}| {}", list(&args), run(old, scope, &args))
    });
    let prefix =
        old.syntax.handles[op.effect].name.prefix.as_ref().map_or(String::new(), |prefix| format!("{prefix}."));
    let performed = format!("{prefix}{}({})", op.name, list(values.iter().cloned().chain(unhandled)));
    if op.never_returns {
        return line(&op.name, values, &format!("|| {performed}"));
    }
    let (k, result) = (unhidden(old, "k"), [unhidden(old, "result")]);
    let body = format!("|| {{\nlet {} = {performed};\n{}\n}}", result[0], run(old, &k, &result));
    line(&op.name, values.iter().chain(&scopes).chain([&k]), &body)
}

fn running(old: &Old, clause: &Clause) -> String {
    let (mut names, mut lets) = (old.names(&[clause], &[]), String::new());
    let scopes = old.facts.op(clause).into_iter().flat_map(|op| (op.values..).zip(&op.scopes));
    for (index, &arity) in scopes.filter(|&(index, _)| uses(clause, index)) {
        let (args, scope) = (names.several("arg", arity), &names.params[index]);
        lets += &format!("let {scope} = |{}| {};\n", list(&args), run(old, scope, &args));
    }
    if lets.is_empty() {
        return old.same(clause);
    }
    line(&clause.name.text, &names.params, &old.block(clause, &names, lets, old.file.body(clause)))
}
