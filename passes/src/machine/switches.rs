//! Switch formation: a chain of comparisons of one number with constants becomes one switch. A shorter chain
//! of the constants from 0 up, as the base cases of a recursion are, gets one test of their range in front.
//!
//! ```text
//! if x == 1 { a } else if x == 2 { b } …   ==>   switch x { 1 => a, 2 => b, … }
//! if x == 0 { a } else if x == 1 { b } else { c }   ==>   if 0 <= x < 2 { if x == 0 { a } else { b } } else { c }
//! ```

use crate::cfg::{self, test};
use crate::tuning::switches::CHAIN;
use effc_ir::core::Prim;
use effc_ir::machine::{Class, End, Function, Op, Operand, Operands, Program, State, StateId, Step};
use rustc_hash::FxHashSet;

pub fn run(program: &mut Program) {
    for function in program.functions.values_mut() {
        if function.states.keys().filter_map(|id| make_switch(function, id)).count() > 0 {
            cfg::tidy(function);
        }
    }
}

fn make_switch(function: &mut Function, id: StateId) -> Option<()> {
    let tested = test(&function.states[id], Prim::IntEqual)?.0.args[0];
    let (mut cases, mut links, mut seen, mut next) = (Vec::new(), Vec::new(), FxHashSet::default(), id);
    while let Some((step, yes, no)) = test(&function.states[next], Prim::IntEqual)
        && let [value, Operand::Int(case)] = step.args[..]
        && (value == tested && (next == id || function.states[next].steps.len() == 1) && seen.insert(case))
    {
        cases.push((case, yes));
        links.push(std::mem::replace(&mut next, no));
    }
    let is_range = cases.len() > 1 && cases.iter().all(|case| (0..cases.len() as i64).contains(&case.0));
    if cases.len() < CHAIN && !is_range {
        return None;
    }
    let tests: Vec<_> = links[1..].iter().flat_map(|&link| std::mem::take(&mut function.states[link]).steps).collect();
    function.states[id].steps.extend(tests);
    if cases.len() >= CHAIN {
        function.states[id].end = End::Switch(tested, cases, next);
    } else {
        test_range(function, id, tested, &cases, next);
    }
    Some(())
}

fn test_range(function: &mut Function, id: StateId, tested: Operand, cases: &[(i64, StateId)], other: StateId) {
    let mut branch = |prim: Prim, constant: i64, yes: StateId, no: StateId| {
        let holds = function.fresh(Class::Int);
        let steps = vec![Step::new(&[holds], Op::Prim(prim), &[tested, Operand::Int(constant)])];
        function.states.push(State { steps, end: End::Switch(holds.into(), vec![(1, yes)], no), ..State::default() })
    };
    let Some((last, earlier)) = cases.split_last() else { return };
    let inside = earlier.iter().rfold(last.1, |rest, &(case, arm)| branch(Prim::IntEqual, case, arm, rest));
    let first = branch(Prim::IntBelow, cases.len() as i64, inside, other);
    function.states[id].end = End::Jump(first, Operands::new());
}
