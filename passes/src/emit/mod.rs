//! Prints a first-order core program as EIR with the same meaning and no handlers.

mod declare;
mod expr;
mod function;
mod layout;
mod names;
mod types;

use declare::Declarations;
use effc_ir::core::{Expr, FuncId, Prim, Program, Shapes};
use effc_ir::{standard, typed};
use names::Names;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use types::{Head, Style, Types, container_of};

/// The program of the first entry, which must be `main`'s. Where `show` has to be written out, `expand` does so,
/// and gives the new shapes if it changed the program.
pub fn emit(
    program: &Program,
    shapes: &Shapes,
    source: &typed::Program,
    expand: impl FnOnce(&mut Program) -> Option<Shapes>,
) -> String {
    if let Some(text) = attempt(program, shapes, source, Style::Declared) {
        return text;
    }
    let mut expanded = program.clone();
    let inferred = expand(&mut expanded);
    let print = |style| attempt(&expanded, inferred.as_ref().unwrap_or(shapes), source, style);
    print(Style::Declared).or_else(|| print(Style::Fresh)).expect("fresh types fit any program without `show` and `==`")
}

/// What the printing of every function needs.
struct Context<'a> {
    program: &'a Program,
    shapes: &'a Shapes,
    source: &'a typed::Program,
    declarations: Declarations<'a>,
    function_names: FxHashMap<FuncId, String>,
    rows: Rows<'a>,
}

/// For each function, the module and the name of each effect that it performs.
type Rows<'a> = FxHashMap<FuncId, BTreeSet<(&'a str, &'a str)>>;

fn attempt(program: &Program, shapes: &Shapes, source: &typed::Program, style: Style) -> Option<String> {
    let functions = reachable(program);
    let types = Types::infer(program, shapes, source, &functions, style)?;
    let declarations = Declarations::new(program, source, types)?;
    let mut names = Names::of_values(source);
    let own = functions.iter().filter(|&&func| program.functions[func].host_op.is_none());
    let function_names = own.clone().enumerate().map(|(index, &func)| {
        (func, if index == 0 { "main".into() } else { names.lower(program.text(program.functions[func].name), "f") })
    });
    let (function_names, rows) = (function_names.collect(), rows(program, source, &functions));
    let context = Context { program, shapes, source, declarations, function_names, rows };
    let modules = context.rows.get(&functions[0]).into_iter().flatten().map(|&(module, _)| module);
    let mut items: Vec<_> = modules.filter(|it| it.starts_with("std.")).map(|it| format!("import {it}")).collect();
    items.extend(context.declarations.items());
    own.for_each(|&func| function::print(&context, func, &mut names, &mut items));
    Some(items.join("\n\n") + "\n")
}

/// `main` first. A function that asks the host stands for its operation, so its own code does not count.
fn reachable(program: &Program) -> Vec<FuncId> {
    let mut found = vec![program.entries[0].func];
    let mut seen: FxHashSet<_> = found.iter().copied().collect();
    let mut next = 0;
    while let Some(&func) = found.get(next) {
        for expr in live_exprs(program, func) {
            expr.each_callee(|&callee| found.extend(seen.insert(callee).then_some(callee)));
        }
        next += 1;
    }
    found
}

fn live_exprs(program: &Program, func: FuncId) -> impl Iterator<Item = &Expr> {
    let function = &program.functions[func];
    let blocks = if function.host_op.is_none() { function.reverse_postorder() } else { Vec::new() };
    blocks.into_iter().flat_map(|block| function.blocks[block].exprs())
}

/// The host's effects that each function performs, itself or through those that it calls.
fn rows<'a>(program: &Program, source: &'a typed::Program, functions: &[FuncId]) -> Rows<'a> {
    let named =
        |id: typed::EffectId| (&*source.sources.files[source.effects[id].span.file].name, &*source.effects[id].name);
    let (mut callers, mut pending) = (FxHashMap::<_, Vec<_>>::default(), Vec::new());
    for &func in functions {
        pending.extend(program.functions[func].host_op.map(|op| (func, named(source.ops[op].effect))));
        for expr in live_exprs(program, func) {
            match expr {
                Expr::Prim(Prim::Print, _) => pending.push((func, named(source.prelude.console))),
                Expr::Prim(prim, _) if container_of(*prim) == Some(Head::Ref) => {
                    pending.push((func, (standard::CELLS, "Heap")))
                }
                _ => {}
            }
            expr.each_callee(|&callee| callers.entry(callee).or_default().push(func));
        }
    }
    let mut rows = FxHashMap::<_, BTreeSet<_>>::default();
    while let Some((func, effect)) = pending.pop() {
        if rows.entry(func).or_default().insert(effect) {
            pending.extend(callers.get(&func).into_iter().flatten().map(|&caller| (caller, effect)));
        }
    }
    rows
}
