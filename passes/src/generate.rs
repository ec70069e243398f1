//! Pieces of the functions that the compiler writes itself.

use effc_ir::core::{Atom, Builder, End, Expr, FuncId, Prim};
use effc_ir::trail::Trail;

pub fn call(func: FuncId, args: &[Atom]) -> Expr {
    Expr::Call(func, args.into(), Trail::NONE)
}

/// Ends as `then` says if `condition` is `outcome`, and goes on in the block where it is not.
pub fn leave_if(code: &mut Builder, condition: Atom, outcome: bool, then: impl FnOnce(&mut Builder) -> End) {
    let (yes, no) = code.branch(condition);
    code.current = if outcome { yes } else { no };
    let end = then(code);
    code.end(end);
    code.current = if outcome { no } else { yes };
}

/// The same, if two `Int`s are equal.
pub fn when_equal(code: &mut Builder, left: Atom, right: Atom, then: impl FnOnce(&mut Builder) -> End) {
    let is_equal = code.prim(Prim::IntEqual, &[left, right]);
    leave_if(code, is_equal, true, then);
}
