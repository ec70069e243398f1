//! Finds the calls whose result is only returned.

use effc_ir::core::{Atom, Block, Ctor, End, Expr, Function};

/// Returns whether a `Match` went away.
pub fn find_tail_calls(function: &mut Function) -> bool {
    let mut changed = false;
    for id in function.blocks.keys().rev() {
        // match x { A(a) => A(a), B => B }  ==>  x
        if let End::Match(subject, arms, default) = &function.blocks[id].end
            && arms.iter().all(|&(ctor, arm)| rebuilds(&function.blocks[arm], ctor) || returns(&function.blocks[arm], *subject))
            && default.is_none_or(|arm| returns(&function.blocks[arm], *subject))
            // One arm alone may change the type of the constructors that it leaves out.
            && (arms.len() + usize::from(default.is_some()) > 1 || follows_call(&function.blocks[id], *subject))
        {
            function.blocks[id].end = End::Return(*subject);
            changed = true;
        }
        // let x = f(a); x  ==>  f(a)
        let block = &mut function.blocks[id];
        if let End::Return(result) = block.end
            && follows_call(block, result)
            && let Some(call) = block.stmts.pop()
        {
            block.end = End::Tail(call.expr);
        }
    }
    changed
}

fn follows_call(block: &Block, value: Atom) -> bool {
    block.stmts.last().is_some_and(|stmt| value == stmt.var.into() && stmt.expr.is_call())
}

fn returns(block: &Block, value: Atom) -> bool {
    block.stmts.is_empty() && matches!(block.end, End::Return(result) if result == value)
}

fn rebuilds(arm: &Block, ctor: Ctor) -> bool {
    match (&arm.stmts[..], &arm.end) {
        ([], _) => returns(arm, Atom::Ctor(ctor)),
        ([only], &End::Return(result)) => {
            let fields = arm.params.iter().map(|&field| Atom::Var(field));
            result == only.var.into()
                && matches!(&only.expr, Expr::Ctor(built, args) if *built == ctor && args.iter().copied().eq(fields))
        }
        _ => false,
    }
}
