//! Which machine functions can reach a failure that has a place in the source.

use cranelift_entity::SecondaryMap;
use effc_ir::machine::{End, FuncId, Op, Program};
use effc_ir::trail::Trail;

/// The functions that can fail by way of trails that all pass the test.
pub fn may_fail(program: &Program, counts: impl Fn(&Trail) -> bool) -> SecondaryMap<FuncId, bool> {
    let (mut pending, mut callers) = (Vec::new(), SecondaryMap::<FuncId, Vec<FuncId>>::new());
    for (func, function) in &program.functions {
        for state in function.states.values() {
            for step in &state.steps {
                if let Op::Call(callee, trail) = &step.op
                    && counts(trail)
                {
                    callers[*callee].push(func);
                }
            }
            match &state.end {
                End::TailCall(callee, _, trail) if counts(trail) => callers[*callee].push(func),
                End::Fail(_, trail) if counts(trail) => pending.push(func),
                _ => {}
            }
        }
    }
    let mut fails = SecondaryMap::new();
    while let Some(func) = pending.pop() {
        if !std::mem::replace(&mut fails[func], true) {
            pending.extend(&callers[func]);
        }
    }
    fails
}
