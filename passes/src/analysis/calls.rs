//! What the call graph tells.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use effc_ir::core::{End, FuncId, Function, Program};

/// Functions with one number can call each other, and only such calls can nest without bound.
pub type Cycles = SecondaryMap<FuncId, usize>;

/// The functions that can run many times: those that loop or are in a cycle of calls, and all that they call.
pub fn find_hot(program: &Program) -> SecondaryMap<FuncId, bool> {
    let functions = &program.functions;
    let mut is_hot = SecondaryMap::with_capacity(functions.len());
    // Callees come first, so a call of a later function closes a cycle.
    let callees: PrimaryMap<FuncId, _> = functions.values().map(Function::callees).collect();
    let mut pending = Vec::new();
    for (func, function) in functions {
        pending.extend(callees[func].iter().copied().filter(|&callee| callee >= func));
        pending.extend(has_loop(function).then_some(func));
    }
    while let Some(func) = pending.pop() {
        if !std::mem::replace(&mut is_hot[func], true) {
            pending.extend(&callees[func]);
        }
    }
    is_hot
}

/// The simplifier numbers a loop's head before the blocks that jump back to it.
pub fn has_loop(function: &Function) -> bool {
    function.blocks.iter().any(|(id, block)| matches!(block.end, End::Jump(target, _) if target <= id))
}
