//! Straightens a function's states.

use cranelift_entity::SecondaryMap;
use effc_ir::machine::{End, Function, Operand, State, StateId, Var};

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

/// Numbers the reachable states in reverse postorder, and forgets the others.
pub fn remove_unreachable(function: &mut Function) {
    let order = function.reverse_postorder();
    let mut numbers = SecondaryMap::with_default(StateId::ENTRY);
    (0..).zip(&order).for_each(|(number, &state)| numbers[state] = StateId::from_u32(number));
    function.states = order.iter().map(|&state| std::mem::take(&mut function.states[state])).collect();
    function.states.values_mut().for_each(|state| state.end.each_successor_mut(|next| *next = numbers[*next]));
}
