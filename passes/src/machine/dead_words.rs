//! Dead code elimination over the whole program: steps, parameters and results that nothing needs. Core removes dead
//! values, but a value that is partly dead only shows once it is words.
//!
//! ```text
//! fn f(x, y) { return (x + 1, y * 2) }; (a, _) = f(p, q)   ==>   fn f(x) { return x + 1 }; a = f(p)
//! ```

use crate::analysis::facts::{Facts, Nodes};
use crate::cfg::retain_at;
use cranelift_entity::PrimaryMap;
use effc_ir::machine::{End, FuncId, Op, Operand, Program, StateId, Vars};

const NEEDED: usize = 0;

fn find_needed(program: &Program, nodes: &Nodes) -> Facts {
    let mut facts = Facts::new(nodes, 1);
    nodes.each_flow(program, |from, to| facts.implies((NEEDED, to), (NEEDED, from)));
    for (func, function) in &program.functions {
        let node = |&arg: &Operand| Some((NEEDED, nodes.operand(func, arg)?));
        for step in function.steps().filter(|step| step.callee().is_none()) {
            for arg in step.args.iter().filter_map(node) {
                match step.results.first() {
                    _ if !step.op.is_removable() => facts.assert(arg),
                    Some(&result) => facts.implies((NEEDED, nodes.var(func, result)), arg),
                    None => {}
                }
            }
        }
        for state in function.states.values().filter(|state| matches!(state.end, End::Switch(..) | End::Fail(..))) {
            state.end.args().iter().filter_map(node).for_each(|arg| facts.assert(arg));
        }
    }
    facts
}

pub fn run(program: &mut Program) {
    let nodes = Nodes::new(program);
    let facts = find_needed(program, &nodes);
    let needs_var = |func, var| facts.holds((NEEDED, nodes.var(func, var)));
    let needs_result = |func, at| facts.holds((NEEDED, nodes.result(func, at)));
    let params: PrimaryMap<FuncId, Vars> = program.functions.values().map(|it| it.params().into()).collect();
    for (func, function) in &mut program.functions {
        let state_params: PrimaryMap<StateId, Vars> = function.states.values().map(|it| it.params.clone()).collect();
        let results = function.results.iter().enumerate().filter(|&(at, _)| needs_result(func, at));
        function.results = results.map(|(_, &class)| class).collect();
        for state in function.states.values_mut() {
            state.params.retain(|param| needs_var(func, *param));
            state.steps.retain_mut(|step| match step.op {
                Op::Call(callee, _) => {
                    retain_at(&mut step.args, |at| needs_var(callee, params[callee][at]));
                    retain_at(&mut step.results, |at| needs_result(callee, at));
                    true
                }
                Op::Is(_) => step.args[0].as_var().is_some_and(|var| needs_var(func, var)),
                _ => !step.op.is_removable() || step.results.iter().any(|&result| needs_var(func, result)),
            });
            match &mut state.end {
                End::Return(args) => retain_at(args, |at| needs_result(func, at)),
                End::TailCall(callee, args, _) => retain_at(args, |at| needs_var(*callee, params[*callee][at])),
                End::Jump(target, args) => retain_at(args, |at| needs_var(func, state_params[*target][at])),
                _ => {}
            }
        }
    }
}
