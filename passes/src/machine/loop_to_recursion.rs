//! Stack allocation of a chain that a loop only grows: the path of a search, or the environment of a walk over a tree.
//!
//! A turn that adds cells to a chain, which no turn ever shortens, takes space as it is. As a call it takes that space in
//! the frame instead, where the chain needs no allocation and no counts. The turn stays a jump if the cells would escape.
//!
//! ```text
//! c = K(x, env); jump head(c)   ==>   c = K(x, env); r = f(c); return r
//! ```

use crate::analysis::escape::Escapes;
use crate::cfg;
use effc_ir::machine::{End, FuncId, Function, Op, Operand, Operands, Program, StateId, Step, Var, Vars};
use effc_ir::trail::Trail;
use rustc_hash::FxHashSet;

/// A jump to the head of a function's outermost loop, and the arguments of a call that does the same.
struct Turn {
    state: StateId,
    cell: Var,
    args: Operands,
}

pub fn run(program: &mut Program) {
    let mut tried = Vec::new();
    for (func, function) in &mut program.functions {
        for Turn { state, cell, args } in growing_turns(func, function).unwrap_or_default() {
            let results: Vars = function.results.clone().into_iter().map(|class| function.fresh(class)).collect();
            let end = End::Return(results.iter().map(|&result| result.into()).collect());
            function.states[state].steps.push(Step { results, op: Op::Call(func, Trail::NONE), args });
            tried.push((func, state, cell, std::mem::replace(&mut function.states[state].end, end)));
        }
    }
    if !tried.is_empty() {
        let (escapes, mut funcs) = (Escapes::new(program), tried.iter().map(|it| it.0).collect::<Vec<_>>());
        for (func, state, _, jump) in tried.into_iter().filter(|it| !escapes.fits_frame(it.0, it.2)) {
            let state = &mut program.functions[func].states[state];
            state.steps.pop();
            state.end = jump;
        }
        funcs.dedup();
        funcs.into_iter().for_each(|func| cfg::tidy(&mut program.functions[func]));
    }
}

fn growing_turns(func: FuncId, function: &Function) -> Option<Vec<Turn>> {
    let entry = &function.states[StateId::ENTRY];
    let End::Jump(head, first) = &entry.end else { return None };
    if !entry.steps.is_empty() || function.has_tail_call() || !function.steps().any(|it| it.callee() == Some(func)) {
        return None;
    }
    let uses = |arg: &Operand| function.states.values().flat_map(|state| state.args()).filter(|&it| it == arg).count();
    if !first.iter().all(|arg| arg.as_var().is_some() && uses(arg) == 1) {
        return None;
    }
    let turns = || {
        let jumps = function.states.iter().skip(1).filter(|it| matches!(it.1.end, End::Jump(to, _) if to == *head));
        jumps.map(|(id, state)| (id, state.end.args()))
    };
    let growing = |(at, &param): (usize, &Var)| {
        let mut longer = FxHashSet::from_iter([param]);
        for step in function.steps().filter(|step| matches!(step.op, Op::New(_))) {
            if step.args.iter().any(|arg| arg.as_var().is_some_and(|var| longer.contains(&var))) {
                longer.insert(step.results[0]);
            }
        }
        let changes = turns().filter(|turn| turn.1[at] != param.into()).map(|(state, next)| {
            let passed = |&own: &Var| first.iter().position(|&it| it == own.into()).map_or(own.into(), |at| next[at]);
            let cell = next[at].as_var().filter(|cell| longer.contains(cell))?;
            Some(Turn { state, cell, args: entry.params.iter().map(passed).collect() })
        });
        changes.collect::<Option<Vec<_>>>().filter(|turns| !turns.is_empty())
    };
    function.states[*head].params.iter().enumerate().find_map(growing)
}
