//! Switch formation: a chain of comparisons of one number with constants becomes one switch.
//!
//! ```text
//! if x == 1 { a } else if x == 2 { b } …   ==>   switch x { 1 => a, 2 => b, … }
//! ```

use crate::cfg::{self, test};
use crate::tuning::switches::CHAIN;
use effc_ir::core::Prim;
use effc_ir::machine::{End, Function, Operand, Program, StateId};
use rustc_hash::FxHashSet;

pub fn run(program: &mut Program) {
    for function in program.functions.values_mut() {
        if function.states.keys().filter_map(|id| make_switch(function, id)).count() > 0 {
            cfg::remove_unreachable(function);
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
    if cases.len() < CHAIN {
        return None;
    }
    let tests: Vec<_> = links[1..].iter().flat_map(|&link| std::mem::take(&mut function.states[link]).steps).collect();
    function.states[id].steps.extend(tests);
    function.states[id].end = End::Switch(tested, cases, next);
    Some(())
}
