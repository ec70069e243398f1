//! Has a failure in a small standard function name the user's call, as Rust's `#[track_caller]` does.
//!
//! Each call gets a copy of the function, whose failures stand at the call. Such functions are inlined anyway, so a run
//! pays nothing.

use crate::builtin::Builtin;
use crate::source::{Sources, Span};
use crate::typed::{BinaryOp, Expr, ExprKind, FnId, Function, Literal, Program, Stmt};
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

/// The most nodes that a copied function has.
const LARGEST: usize = 64;

pub fn blame_callers(program: &mut Program) {
    let Program { sources, functions, handlers, laws, .. } = program;
    let mut copied: FxHashMap<_, _> =
        functions.iter().filter(|(id, it)| is_copied(sources, *id, it)).map(|(id, it)| (id, it.clone())).collect();
    // A law is about the function itself, and would not know a copy.
    for side in laws.iter().flat_map(|law| [&law.left, &law.right]) {
        side.each_subexpression(&mut |expr| {
            if let ExprKind::Function(id, _) = expr.kind {
                copied.remove(&id);
            }
        });
    }
    if copied.is_empty() {
        return;
    }
    let mut copier = Copier { copied, first: functions.len(), copies: Vec::new() };
    let parts = handlers.values_mut().flat_map(|handler| handler.endo.iter_mut().chain(&mut handler.base));
    let clauses = parts.flat_map(|part| &mut part.clauses).map(|clause| &mut clause.body);
    let bodies = functions.values_mut().map(|function| &mut function.body).chain(clauses);
    bodies.filter(|body| !sources.files[body.span.file].is_standard).for_each(|body| copier.redirect(body));
    copier.copies.into_iter().for_each(|copy| _ = functions.push(copy));
}

/// Whether it is a small standard function, without a loop or a handler, that can fail by itself.
fn is_copied(sources: &Sources, id: FnId, function: &Function) -> bool {
    if !sources.files[function.span.file].is_standard {
        return false;
    }
    let (mut size, mut is_plain, mut fails) = (0, true, false);
    function.body.each_subexpression(&mut |expr| {
        size += 1;
        fails |= can_fail(expr);
        is_plain &= match &expr.kind {
            ExprKind::Function(callee, _) => *callee != id,
            ExprKind::Block(stmts, _) => !stmts.iter().any(|stmt| matches!(stmt, Stmt::Fn(..))),
            ExprKind::Handle(_) | ExprKind::Mask(..) | ExprKind::Lambda(..) => false,
            _ => true,
        };
    });
    fails && is_plain && size <= LARGEST
}

fn can_fail(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Builtin(Builtin::Panic | Builtin::ArrayGet | Builtin::ArraySet | Builtin::ArrayPop) => true,
        ExprKind::Binary(BinaryOp::Divide | BinaryOp::Remainder, _, divisor) => {
            !matches!(divisor.kind, ExprKind::Literal(Literal::Int(1..) | Literal::Float(_)))
        }
        _ => false,
    }
}

struct Copier {
    copied: FxHashMap<FnId, Function>,
    /// The index that the first copy will have.
    first: usize,
    copies: Vec<Function>,
}

impl Copier {
    fn redirect(&mut self, expr: &mut Expr) {
        if let ExprKind::Function(id, _) = &mut expr.kind
            && let Some(mut copy) = self.copied.get(id).cloned()
        {
            move_failures(&mut copy.body, expr.span);
            *id = FnId::new(self.first + self.copies.len());
            self.copies.push(copy);
        }
        expr.each_part_mut(|part| self.redirect(part));
    }
}

fn move_failures(expr: &mut Expr, call: Span) {
    if can_fail(expr) {
        expr.span = call;
    }
    expr.each_part_mut(|part| move_failures(part, call));
}
