//! Dead function elimination.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use effc_ir::core::{FuncId, Function, Program, Text};

/// Keeps the functions that an entry can call, numbered so that each follows its callees, but in a cycle.
pub fn remove_unreachable(program: &mut Program) {
    let mut old = std::mem::take(&mut program.functions);
    let mut is_seen: SecondaryMap<FuncId, bool> = SecondaryMap::with_capacity(old.len());
    let mut renumbered: SecondaryMap<FuncId, Option<FuncId>> = SecondaryMap::with_capacity(old.len());
    let mut new = PrimaryMap::new();
    let mut stack = vec![(None, program.entries.iter().map(|entry| entry.func).collect::<Vec<_>>())];
    while let Some((caller, rest)) = stack.last_mut() {
        match rest.pop() {
            Some(callee) if !std::mem::replace(&mut is_seen[callee], true) => {
                stack.push((Some(callee), old[callee].callees()))
            }
            Some(_) => {}
            None => {
                if let Some(func) = *caller {
                    renumbered[func] = Some(new.push(std::mem::replace(&mut old[func], Function::new(Text::EMPTY))));
                }
                stack.pop();
            }
        }
    }
    let renumber = |func: &mut FuncId| *func = renumbered[*func].expect("every callee was visited");
    new.values_mut().flat_map(Function::exprs_mut).for_each(|expr| expr.each_callee_mut(renumber));
    program.entries.iter_mut().for_each(|entry| renumber(&mut entry.func));
    program.functions = new;
}
