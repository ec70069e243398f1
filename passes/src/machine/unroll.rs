//! Recursion unrolling (Rugina and Rinard, LCPC 2000), and partial inlining of base cases. Cranelift saves registers on
//! entry even where the base case needs none, and in a tree half of all calls are base cases.
//!
//! It inlines on the machine, and not in core, since it must come after `trmc` has made loops of the calls that it can.
//!
//! ```text
//! r = f(a)   where   f(x) { if quick(x) { v } else { … } }   ==>   r = if quick(a) { v } else { f(a) }
//! ```

use crate::cfg::{self, Renaming};
use crate::tuning::unroll::{GROWTH, MOST_LEVELS, SMALL_FUNCTION, SMALL_START, UNROLLED};
use cranelift_entity::PrimaryMap;
use effc_ir::core::Prim;
use effc_ir::machine::{End, FuncId, Function, Op, Operand, Program, State, StateId, Step, Var};
use effc_ir::trail::Trail;
use rustc_hash::FxHashSet;

pub fn run(program: &mut Program) {
    let cycles = program.cycles();
    let recurs = |func, function: &Function| function.callees().any(|callee| cycles[callee] == cycles[func]);
    let starts: PrimaryMap<FuncId, _> =
        program.functions.iter().map(|(func, it)| recurs(func, it).then(|| base_cases(func, it)).flatten()).collect();
    for (func, function) in &mut program.functions {
        if !recurs(func, function) || is_linear(func, function) {
            continue;
        }
        let size = function.size();
        if size <= SMALL_FUNCTION
            && function.steps().any(|step| step.callee() == Some(func))
            && !function.has_tail_call()
        {
            let whole = function.clone();
            for _ in 1..(UNROLLED / size).min(MOST_LEVELS) {
                inline_calls(function, size, |callee| (callee == func).then_some(&whole));
            }
        }
        inline_calls(function, GROWTH, |callee| starts[callee].as_ref().filter(|_| cycles[callee] == cycles[func]));
    }
}

/// Whether the function makes one call of itself at a time, which is better run as two loops.
fn is_linear(func: FuncId, function: &Function) -> bool {
    let mut sites = function.states.iter().flat_map(|(id, it)| it.calls().filter(|it| it.0 == func).map(move |_| id));
    sites.next().is_some_and(|site| sites.next().is_none() && function.loops().depth(site) == 0)
}

/// A function that returns at once where `function` does so after a few pure steps, and else calls it.
fn base_cases(func: FuncId, function: &Function) -> Option<Function> {
    let is_quick = |id: StateId| {
        let state = &function.states[id];
        let reads = |step: &Step| match step.op {
            Op::Prim(Prim::Divide | Prim::Remainder) => step.args[1].as_var().is_none(),
            Op::Load(..) | Op::KindOf | Op::Is(_) => true,
            _ => step.op.is_cheap(),
        };
        state.steps.iter().all(reads) && state.end.successors().iter().all(|&next| next > id)
    };
    let mut returns = vec![false; function.states.len()];
    for (id, state) in function.states.iter().rev() {
        let leads_on = state.end.successors().iter().any(|next| returns[next.as_u32() as usize]);
        returns[id.as_u32() as usize] = (leads_on || matches!(state.end, End::Return(_))) && is_quick(id);
    }
    if !returns[0] || is_linear(func, function) {
        return None;
    }
    let mut start = function.clone();
    let results: Vec<Var> = function.results.iter().map(|&class| start.fresh(class)).collect();
    let args: Vec<Operand> = function.params().iter().map(|&param| param.into()).collect();
    let end = End::Return(results.iter().map(|&result| result.into()).collect());
    let call = start.states.push(State {
        steps: vec![Step::new(&results, Op::Call(func, Trail::NONE), &args)],
        end,
        ..State::default()
    });
    for (state, _) in start.states.values_mut().zip(returns).filter(|it| !it.1) {
        (state.steps, state.end) = (Vec::new(), End::Jump(call, Default::default()));
    }
    cfg::tidy(&mut start);
    (start.size() <= SMALL_START).then_some(start)
}

/// Replaces calls by the bodies that `body` offers, for as long as the budget lasts.
fn inline_calls<'a>(function: &mut Function, mut budget: usize, body: impl Fn(FuncId) -> Option<&'a Function>) {
    // A new cell that is looked into here could no longer go on the stack.
    let new_cells = function.steps().filter(|step| matches!(step.op, Op::New(_)));
    let new_cells: FxHashSet<Operand> = new_cells.map(|step| step.results[0].into()).collect();
    let body = |step: &Step| {
        body(step.callee()?).filter(|it| {
            !step.args.iter().zip(it.params()).any(|(arg, &param)| new_cells.contains(arg) && is_inspected(it, param))
        })
    };
    let mut sites = Vec::new();
    for (id, state) in &function.states {
        for (at, callee) in state.steps.iter().enumerate().filter_map(|(at, step)| Some((at, body(step)?))) {
            if let Some(left) = budget.checked_sub(callee.size()) {
                budget = left;
                sites.push((id, at, callee));
            }
        }
    }
    if !sites.is_empty() {
        sites.into_iter().rev().for_each(|(id, at, callee)| inline(function, id, at, callee));
        cfg::tidy(function);
    }
}

fn is_inspected(function: &Function, param: Var) -> bool {
    let in_steps = function.steps().filter(|step| step.callee().is_none()).flat_map(|step| &step.args);
    in_steps.chain(function.states.values().flat_map(|state| state.end.args())).any(|&arg| arg == param.into())
}

fn inline(function: &mut Function, id: StateId, at: usize, callee: &Function) {
    let state = &mut function.states[id];
    let steps = state.steps.split_off(at + 1);
    let Some(call) = state.steps.pop() else { return };
    let outer = call.trail().cloned().unwrap_or_default();
    let after = State { params: call.results, steps, end: std::mem::take(&mut state.end) };
    let after = function.states.push(after);
    let mut renaming = Renaming::default();
    renaming.copy(callee.states.iter().map(|(id, state)| (id, state.clone())).collect(), &callee.vars, function);
    function.states[id].end = End::Jump(renaming.states[&StateId::ENTRY], call.args);
    for &copy in renaming.states.values() {
        function.states[copy].trails_mut().for_each(|trail| trail.enter(&outer));
        if let End::Return(results) = &mut function.states[copy].end {
            function.states[copy].end = End::Jump(after, std::mem::take(results));
        }
    }
}
