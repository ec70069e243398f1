//! Loops from tail recursion.

use effc_ir::core::{Atom, Block, BlockId, End, Expr, FuncId, Function, Vars};

/// fn f(x) { .. f(a) }  ==>  fn f(x) { head(x): .. jump head(a) }
pub fn loop_tail_calls(function: &mut Function, func: FuncId) -> bool {
    let calls_itself = |block: &Block| matches!(block.end, End::Tail(Expr::Call(callee, ..)) if callee == func);
    if !function.blocks.values().any(calls_itself) {
        return false;
    }
    let body = std::mem::take(&mut function.blocks[BlockId::ENTRY]);
    let params: Vars = body.params.iter().map(|&param| function.vars.push(function.vars[param])).collect();
    let head = function.blocks.push(body);
    let end = End::Jump(head, params.iter().map(|&param| Atom::Var(param)).collect());
    function.blocks[BlockId::ENTRY] = Block { params, stmts: Vec::new(), end };
    for block in function.blocks.values_mut().filter(|block| calls_itself(block)) {
        if let End::Tail(Expr::Call(_, args, _)) = std::mem::take(&mut block.end) {
            block.end = End::Jump(head, args);
        }
    }
    true
}
