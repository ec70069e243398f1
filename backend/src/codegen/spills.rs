//! Keeps the time of register allocation linear in a huge function.
//!
//! It grows with the values that are live times the blocks that they cross, so values that live long go in the frame.

use crate::tuning::{HUGE_FUNCTION, LONG_LIFE};
use cranelift_entity::SecondaryMap;
use effc_ir::machine::{Function, Var};

pub fn long_lived(function: &Function) -> Vec<Var> {
    if function.size() < HUGE_FUNCTION {
        return Vec::new();
    }
    let mut lives = SecondaryMap::<Var, (usize, usize)>::new();
    let mut now = 0;
    for state in function.reverse_postorder().into_iter().map(|id| &function.states[id]) {
        let steps = state.steps.iter().map(|step| (&step.args[..], &step.results[..]));
        for (args, results) in
            [(&[][..], &state.params[..])].into_iter().chain(steps).chain([(state.end.args(), &[][..])])
        {
            now += 1;
            args.iter().filter_map(|arg| arg.as_var()).for_each(|var| lives[var].1 = now);
            results.iter().for_each(|&var| lives[var] = (now, now));
        }
    }
    lives.iter().filter(|(_, (birth, death))| death - birth > LONG_LIFE).map(|it| it.0).collect()
}
