//! Call-pattern specialisation (Peyton Jones, ICFP 2007): a function that starts by taking apart what its caller has just
//! built gets a copy for that constructor. So `k(true)` and `k(false)` each run their own half of a frame.
//!
//! ```text
//! f(C(a), b)   ==>   f_C(a, b)
//! ```

use crate::simplify::{append_blocks, simplify};
use crate::tuning::call_patterns::MAX_GROWTH;
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Atom, Atoms, BlockId, Builder, Ctor, End, Expr, FuncId, Function, Program, Var};
use rustc_hash::FxHashMap;
use std::collections::hash_map::Entry;

/// The parameter that a function matches first, and whether it needs that value for anything else.
fn first_tested(function: &Function) -> Option<(usize, bool)> {
    let End::Match(Atom::Var(subject), ..) = function.blocks[BlockId::ENTRY].end else { return None };
    let index = function.params().iter().position(|&param| param == subject)?;
    let mut uses = 0;
    function.blocks.values().for_each(|block| block.each_use(|var| uses += usize::from(var == subject)));
    Some((index, uses > 1))
}

pub fn run(program: &mut Program) {
    let mut tested: SecondaryMap<FuncId, Option<(usize, bool)>> = SecondaryMap::new();
    program.functions.iter().filter(|it| it.1.host_op.is_none()).for_each(|(func, it)| tested[func] = first_tested(it));
    let mut budget = MAX_GROWTH + program.functions.values().map(Function::size).sum::<usize>();
    let mut growth: SecondaryMap<FuncId, usize> = SecondaryMap::new();
    let mut copies: FxHashMap<(FuncId, Ctor), FuncId> = FxHashMap::default();
    let mut pending: Vec<FuncId> = program.functions.keys().collect();
    while let Some(func) = pending.pop() {
        let is_tested = |expr: &Expr| matches!(expr, Expr::Call(callee, ..) if tested[*callee].is_some());
        if !program.functions[func].exprs().any(is_tested) {
            continue;
        }
        let mut function = program.functions[func].clone();
        let stmts = function.blocks.values().flat_map(|block| &block.stmts);
        let built: FxHashMap<Var, (Ctor, Atoms)> = stmts
            .filter_map(|stmt| {
                if let Expr::Ctor(ctor, fields) = &stmt.expr { Some((stmt.var, (*ctor, fields.clone()))) } else { None }
            })
            .collect();
        let mut changed = false;
        for expr in function.exprs_mut() {
            let Expr::Call(callee, args, _) = expr else { continue };
            let Some((index, is_kept_whole)) = tested[*callee] else { continue };
            let (ctor, fields) = match args[index] {
                Atom::Ctor(ctor) => (ctor, Atoms::new()),
                Atom::Var(var) if !is_kept_whole && built.contains_key(&var) => built[&var].clone(),
                _ => continue,
            };
            let copy = match copies.entry((*callee, ctor)) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(slot) => {
                    let size = program.functions[*callee].size();
                    if growth[*callee] + size > MAX_GROWTH || size > budget {
                        continue;
                    }
                    let copy = specialised(&program.functions[*callee], index, ctor, fields.len());
                    growth[*callee] += copy.size();
                    budget = budget.saturating_sub(size);
                    let copy = program.functions.push(copy);
                    tested[copy] = first_tested(&program.functions[copy]);
                    pending.push(copy);
                    *slot.insert(copy)
                }
            };
            args.remove(index);
            args.insert_many(index, fields);
            *callee = copy;
            changed = true;
        }
        if changed {
            simplify(&mut function);
            program.functions[func] = function;
            tested[func] = first_tested(&program.functions[func]);
        }
    }
}

fn specialised(function: &Function, index: usize, ctor: Ctor, arity: usize) -> Function {
    let mut builder = Builder::new(function.name);
    let mut args = builder.params(index);
    let fields = builder.params(arity);
    args.push(builder.ctor(ctor, &fields));
    args.extend(builder.params(function.params().len() - index - 1));
    let body = append_blocks(&mut builder.function, function, None);
    let mut copy = builder.finish(End::Jump(body, args));
    copy.is_bounded = function.is_bounded;
    simplify(&mut copy);
    copy
}
