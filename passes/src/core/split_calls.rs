//! Call-site splitting, to bring out tail calls. Where a recursive call's result is returned as it is in one case of a
//! value that was there before the call, that value is tested first. So a search keeps no frame for a branch that failed.
//!
//! ```text
//! r = f(a); match x { K => return r, … }   ==>   match x { K => tail f(a), _ => r = f(a); match x { … } }
//! r = f(a); tail g(x, r)                   ==>   the same,   where g(x, r) is `match x { K => return r, … }`
//! ```

use crate::analysis::calls::Cycles;
use crate::simplify::simplify_each;
use effc_ir::core::{Atom, Block, BlockId, Ctor, End, Expr, FuncId, Function, Program};
use effc_ir::graph;

struct Split {
    func: FuncId,
    block: BlockId,
    callee: FuncId,
    subject: Atom,
    ctor: Ctor,
}

pub fn run(program: &mut Program) {
    let mut splits = Vec::new();
    for (func, function) in &program.functions {
        splits.extend(function.blocks.keys().filter_map(|block| find(program, func, block)));
    }
    if splits.is_empty() {
        return;
    }
    let cycles: Cycles = graph::components(program.functions.len(), |func| program.functions[func].callees().into());
    splits.retain(|split| cycles[split.callee] == cycles[split.func]);
    splits.iter().for_each(|it| split(&mut program.functions[it.func], it, program.ctors[it.ctor].arity));
    simplify_each(program, splits.iter().map(|split| split.func));
}

fn find(program: &Program, func: FuncId, id: BlockId) -> Option<Split> {
    let function = &program.functions[func];
    let block = &function.blocks[id];
    let call = block.stmts.last()?;
    let (&Expr::Call(callee, ..), result) = (&call.expr, Atom::Var(call.var)) else { return None };
    let (subject, ctor) = match &block.end {
        End::Tail(Expr::Call(next, args, _)) => {
            let next = &program.functions[*next];
            let given = |atom: Atom| Some(args[next.params().iter().position(|&param| atom == param.into())?]);
            let entry = Some(&next.blocks[BlockId::ENTRY]).filter(|entry| entry.stmts.is_empty())?;
            let (subject, ctor) = returning_case(next, &entry.end, |atom| given(atom) == Some(result))?;
            (given(subject)?, ctor)
        }
        end => returning_case(function, end, |atom| atom == result)?,
    };
    (subject != result).then_some(Split { func, block: id, callee, subject, ctor })
}

/// What a `Match` tests, and the constructor for which it only returns such a value.
fn returning_case(function: &Function, end: &End, is_result: impl Fn(Atom) -> bool) -> Option<(Atom, Ctor)> {
    let End::Match(subject, arms, _) = end else { return None };
    let returns = |arm: &Block| arm.stmts.is_empty() && matches!(arm.end, End::Return(value) if is_result(value));
    arms.iter().find(|arm| returns(&function.blocks[arm.1])).map(|arm| (*subject, arm.0))
}

fn split(function: &mut Function, split: &Split, arity: usize) {
    let params = (0..arity).map(|_| function.fresh()).collect();
    let block = &mut function.blocks[split.block];
    let Some(call) = block.stmts.pop() else { return };
    let (tail, end) = (End::Tail(call.expr.clone()), std::mem::take(&mut block.end));
    let quick = function.blocks.push(Block { params, stmts: Vec::new(), end: tail });
    let slow = function.blocks.push(Block { stmts: vec![call], end, ..Block::default() });
    function.blocks[split.block].end = End::Match(split.subject, vec![(split.ctor, quick)], Some(slow));
}
