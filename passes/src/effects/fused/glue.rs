//! The small functions that join a handler's clauses to the copies under it.

use crate::effects::layer::{Algebra, LayerId, Role, concat};
use crate::effects::{Cause, Fuser, Glue};
use effc_ir::core::{Atom, Atoms, Builder, End, Expr, FuncId, Instance, Perform, Thunk, TypeKey};
use effc_ir::trail::Trail;
use effc_ir::typed::ClauseKind;

impl Fuser<'_> {
    /// A whole handler around `func`, which returns `x`: the copy, then the `return` clause of `instance`.
    pub fn run(&mut self, id: LayerId, (instance, x): (Instance, TypeKey), func: FuncId, cause: Cause) -> FuncId {
        let layer = self.layers[id].clone();
        let Role::Handler(algebra) = layer.role else { unreachable!("only a handler has a return clause") };
        let copy = self.under(id, func, cause);
        let clause = self.clause(Algebra { instance, x, ..algebra }, ClauseKind::Return, TypeKey::OPAQUE);
        let run = self.memoised(Glue::Run(id, clause, func), |fuser| {
            let mut builder = Builder::new(fuser.function(func).name);
            let mut context = layer.context_params(&mut builder);
            let args = builder.params(fuser.arity(func));
            if layer.takes_continuation() {
                let frame = fuser.return_frame(id, clause);
                let k = builder.bind(Expr::Closure(Thunk { func: frame, captures: Atoms::new() }));
                return builder.finish(End::Tail(Expr::Call(copy, concat(&[&context, &[k], &args]), Trail::NONE)));
            }
            let outcome = builder.bind(Expr::Call(copy, concat(&[&context, &args]), Trail::NONE));
            let value = fuser.open(&mut builder, &layer, &mut context, outcome, true);
            builder.finish(End::Tail(Expr::Call(clause, concat(&[&context, &[value]]), Trail::NONE)))
        });
        self.info[run].stack = self.info[copy].stack.clone();
        run
    }

    /// A call that never returns, for an operation that only an imprecise analysis brings to this place.
    pub fn ruled_out_by_types(&mut self) -> Expr {
        let never = self.builder("never").function;
        Expr::Call(self.add(never), Atoms::new(), Trail::NONE)
    }

    fn return_frame(&mut self, id: LayerId, clause: FuncId) -> FuncId {
        let frame = self.memoised(Glue::ReturnFrame(id), |fuser| {
            let mut builder = fuser.builder("finish");
            let args = builder.params(fuser.arity(clause));
            let mut trail = Trail::NONE;
            trail.resume();
            builder.finish(End::Tail(Expr::Call(clause, args, trail)))
        });
        self.info[frame].origin = crate::effects::Origin::Frame;
        frame
    }
}

/// Adds parameters for a context of `width` atoms but its `state`, then `between` more, then the state. Gives the
/// context in its own order, and those between.
pub fn state_last(builder: &mut Builder, width: usize, state: &[usize], between: usize) -> (Atoms, Atoms) {
    let mut context: Atoms =
        (0..width).map(|at| if state.contains(&at) { Atom::UNIT } else { builder.params(1)[0] }).collect();
    let between = builder.params(between);
    state.iter().for_each(|&at| context[at] = builder.params(1)[0]);
    (context, between)
}

pub fn without(context: &[Atom], state: &[usize]) -> Atoms {
    context.iter().enumerate().filter(|(at, _)| !state.contains(at)).map(|it| *it.1).collect()
}

/// Moves an expression into the function of `builder`: its variables become parameters, and are given as arguments.
pub fn move_into(builder: &mut Builder, expr: &mut Expr) -> Atoms {
    let mut operands = Atoms::new();
    expr.each_atom_mut(|atom| {
        if atom.as_var().is_some() {
            operands.push(std::mem::replace(atom, builder.params(1)[0]));
        }
    });
    operands
}

/// The same for an operation.
pub fn abstracted(builder: &mut Builder, perform: Perform) -> (Perform, Atoms) {
    let mut expr = Expr::Op(Box::new(perform));
    let operands = move_into(builder, &mut expr);
    let Expr::Op(perform) = expr else { unreachable!("only atoms have changed") };
    (*perform, operands)
}
