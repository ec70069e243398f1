//! Straightens a function's states.

use super::retain_at;
use cranelift_entity::SecondaryMap;
use effc_ir::machine::{End, Function, Operand, State, StateId, Var, Vars};

pub fn tidy(function: &mut Function) {
    let order = function.reverse_postorder();
    order.iter().rev().for_each(|&state| pull_return(function, state));
    merge_states(function);
    remove_unreachable(function);
}

/// jump s(a)  where  s(x): return f(x)   ==>   return f(a)
fn pull_return(function: &mut Function, state: StateId) {
    let End::Jump(target, args) = &function.states[state].end else { return };
    let State { params, steps, end: End::Return(results) } = &function.states[*target] else { return };
    if steps.is_empty() {
        let passed =
            |&result: &Operand| params.iter().position(|&it| result == it.into()).map_or(result, |at| args[at]);
        function.states[state].end = End::Return(results.iter().map(passed).collect());
    }
}

/// Appends to each state the one that only it jumps to, and the arm that its constant selects.
fn merge_states(function: &mut Function) {
    let order = function.reverse_postorder();
    let mut jumps_to = SecondaryMap::<StateId, u32>::new();
    order.iter().flat_map(|&state| function.states[state].end.successors()).for_each(|next| jumps_to[next] += 1);
    let mut values = SecondaryMap::<Var, Option<Operand>>::new();
    let substitute = |state: &mut State, values: &SecondaryMap<Var, Option<Operand>>| {
        state.args_mut().for_each(|arg| *arg = arg.as_var().and_then(|var| values[var]).unwrap_or(*arg));
    };
    for id in order {
        let mut state = std::mem::take(&mut function.states[id]);
        substitute(&mut state, &values);
        loop {
            let (target, args) = match &state.end {
                End::Jump(target, args) if jumps_to[*target] == 1 => (*target, &args[..]),
                End::Switch(Operand::Int(value), cases, default) => {
                    (cases.iter().find(|case| case.0 == *value).map_or(*default, |case| case.1), &[][..])
                }
                _ => break,
            };
            let mut next = std::mem::take(&mut function.states[target]);
            next.params.iter().zip(args).for_each(|(&param, &arg)| values[param] = Some(arg));
            substitute(&mut next, &values);
            state.steps.append(&mut next.steps);
            state.end = next.end;
        }
        function.states[id] = state;
    }
}

/// Replaces each parameter of a state that only ever gets one value, or itself, by that value.
pub fn remove_constant_params(function: &mut Function) {
    #[derive(Clone, Copy, PartialEq, Default)]
    enum Gets {
        #[default]
        Nothing,
        Only(Operand),
        Several,
    }
    // Each parameter is taken to be constant until shown otherwise, so that nested loops are seen through.
    let mut gets = SecondaryMap::<Var, Gets>::new();
    let value = |gets: &SecondaryMap<Var, Gets>, arg: Operand| match arg.as_var().map(|var| gets[var]) {
        Some(Gets::Only(value)) => value,
        _ => arg,
    };
    let mut is_stale = true;
    while std::mem::take(&mut is_stale) {
        gets.values_mut().filter(|it| **it != Gets::Several).for_each(|it| *it = Gets::Nothing);
        for (id, state) in &function.states {
            let End::Jump(target, args) = &state.end else { continue };
            for (&param, &arg) in function.states[*target].params.iter().zip(args) {
                let (old, new) = (gets[param], Gets::Only(value(&gets, arg)));
                gets[param] = if old == Gets::Nothing || old == new { new } else { Gets::Several };
                is_stale |= *target <= id && gets[param] != old;
            }
        }
    }
    let params: Vec<Vars> = function.states.values().map(|state| state.params.clone()).collect();
    let varies = |param: Var| !matches!(gets[param], Gets::Only(_));
    for state in function.states.values_mut() {
        state.params.retain(|param| varies(*param));
        if let End::Jump(target, args) = &mut state.end {
            retain_at(args, |at| varies(params[target.as_u32() as usize][at]));
        }
        state.args_mut().for_each(|arg| *arg = value(&gets, *arg));
    }
}

/// Numbers the reachable states in reverse postorder, and forgets the others.
pub fn remove_unreachable(function: &mut Function) {
    let order = function.reverse_postorder();
    let mut numbers = SecondaryMap::with_default(StateId::ENTRY);
    (0..).zip(&order).for_each(|(number, &state)| numbers[state] = StateId::from_u32(number));
    function.states = order.iter().map(|&state| std::mem::take(&mut function.states[state])).collect();
    function.states.values_mut().for_each(|state| state.end.each_successor_mut(|next| *next = numbers[*next]));
}
