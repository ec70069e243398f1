//! Call-pattern specialisation (Peyton Jones, ICFP 2007): a function that starts by taking apart what its caller has just
//! built gets a copy for that constructor. So `k(true)` and `k(false)` each run their own half of a frame.
//!
//! ```text
//! f(C(a), b)   ==>   f_C(a, b)
//! ```
//!
//! A function that takes it apart later is split in the same way, if all its calls know the constructor and the copies
//! have little in common.

use crate::simplify::{append_blocks, remove_unreachable, simplify};
use crate::tuning::call_patterns::{MAX_GROWTH, MAX_PARTS, SPLIT_ROUNDS, SPLIT_SHARE};
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Atom, Atoms, Block, BlockId, Builder, Ctor, End, Expr, FuncId, Function, Program, Stmt, Var};
use rustc_hash::FxHashMap;
use std::cell::LazyCell;
use std::collections::hash_map::Entry;

/// The parameter that a function matches first, and whether it needs that value for anything else.
fn first_tested(function: &Function) -> Option<(usize, bool)> {
    let End::Match(Atom::Var(subject), ..) = function.blocks[BlockId::ENTRY].end else { return None };
    let index = function.params().iter().position(|&param| param == subject)?;
    Some((index, uses(function, subject) > 1))
}

fn uses(function: &Function, param: Var) -> usize {
    let mut uses = 0;
    function.blocks.values().for_each(|block| block.each_use(|var| uses += usize::from(var == param)));
    uses
}

pub fn run(program: &mut Program) {
    for _ in 0..SPLIT_ROUNDS {
        if !split(program) {
            break;
        }
        remove_unreachable(program);
    }
    copy_for_first_tests(program);
}

type Built = FxHashMap<Var, (Ctor, Atoms)>;

fn built_by(function: &Function) -> Built {
    let stmts = function.blocks.values().flat_map(|block| &block.stmts);
    let built = |stmt: &Stmt| {
        if let Expr::Ctor(ctor, fields) = &stmt.expr { Some((stmt.var, (*ctor, fields.clone()))) } else { None }
    };
    stmts.filter_map(built).collect()
}

fn taken_apart(arg: Atom, built: &Built) -> Option<(Ctor, Atoms)> {
    if let Atom::Ctor(ctor) = arg { Some((ctor, Atoms::new())) } else { built.get(&arg.as_var()?).cloned() }
}

/// For each parameter that is only matched, the constructors that the calls give it, if all of them know theirs.
fn known_arguments(program: &Program) -> SecondaryMap<FuncId, Vec<(usize, Vec<Ctor>)>> {
    let mut known = SecondaryMap::<FuncId, Vec<(usize, Vec<Ctor>)>>::new();
    for (func, function) in program.functions.iter().filter(|it| it.1.host_op.is_none() && it.1.size() <= MAX_GROWTH) {
        let subject = |block: &Block| if let End::Match(subject, ..) = block.end { subject.as_var() } else { None };
        let matches = |param: Var| function.blocks.values().filter(|block| subject(block) == Some(param)).count();
        let params = function.params().iter().enumerate();
        let only_matched = params.filter(|&(_, &param)| matches(param) > 0 && matches(param) == uses(function, param));
        known[func] = only_matched.map(|it| (it.0, Vec::new())).collect();
    }
    program.entries.iter().for_each(|entry| known[entry.func].clear());
    for function in program.functions.values() {
        let built = LazyCell::new(|| built_by(function));
        for expr in function.exprs() {
            let Expr::Call(callee, args, _) = expr else { continue };
            known[*callee].retain_mut(|(index, ctors)| {
                let Some((ctor, _)) = taken_apart(args[*index], &built) else { return false };
                ctors.extend((!ctors.contains(&ctor)).then_some(ctor));
                ctors.len() <= MAX_PARTS
            });
        }
    }
    known
}

/// Replaces each function that falls into parts by those parts, and returns whether there was one.
fn split(program: &mut Program) -> bool {
    let (mut indices, mut parts) = (SecondaryMap::<FuncId, Option<usize>>::new(), FxHashMap::default());
    for (func, params) in known_arguments(program).iter() {
        let function = &program.functions[func];
        let mut splits = params.iter().filter(|it| it.1.len() > 1).map(|(index, ctors)| {
            let part = |&ctor: &Ctor| (ctor, specialised(function, *index, ctor, program.ctors[ctor].arity));
            (*index, ctors.iter().map(part).collect::<Vec<_>>())
        });
        let most = function.size() + function.size() / SPLIT_SHARE;
        if let Some((index, copies)) = splits.find(|it| it.1.iter().map(|part| part.1.size()).sum::<usize>() <= most) {
            indices[func] = Some(index);
            parts.extend(copies.into_iter().map(|(ctor, copy)| ((func, ctor), program.functions.push(copy))));
        }
    }
    for function in program.functions.values_mut() {
        if !function.exprs().any(|expr| matches!(expr, Expr::Call(callee, ..) if indices[*callee].is_some())) {
            continue;
        }
        let built = built_by(function);
        for expr in function.exprs_mut() {
            if let Expr::Call(callee, args, _) = expr
                && let Some(index) = indices[*callee]
                && let Some((ctor, fields)) = taken_apart(args[index], &built)
                && let Some(&part) = parts.get(&(*callee, ctor))
            {
                args.remove(index);
                args.insert_many(index, fields);
                *callee = part;
            }
        }
        simplify(function);
    }
    !parts.is_empty()
}

fn copy_for_first_tests(program: &mut Program) {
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
        let built = built_by(&function);
        let mut changed = false;
        for expr in function.exprs_mut() {
            let Expr::Call(callee, args, _) = expr else { continue };
            let Some((index, is_kept_whole)) = tested[*callee] else { continue };
            let known = taken_apart(args[index], &built).filter(|it| it.1.is_empty() || !is_kept_whole);
            let Some((ctor, fields)) = known else { continue };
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
