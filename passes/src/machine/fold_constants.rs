//! Constant folding and propagation, by core's own rules for the primitives. The machine has constants that core never
//! sees: tags, static cells, the first value of an accumulator, and the arguments of an unrolled call.
//!
//! ```text
//! x = Add(0, 1); f(x)   ==>   f(1)          x = load K[0](static K(a, b)); f(x)   ==>   f(a)
//! ```

use crate::simplify::fold;
use crate::tuning::simplify::MAX_ROUNDS;
use crate::{cfg, parallel};
use cranelift_entity::{PrimaryMap, SecondaryMap};
use effc_ir::core::{self, Atom, Ctor, Prim};
use effc_ir::machine::{End, Function, Op, Operand, Program, Static, StaticId, Step, Var};
use smallvec::SmallVec;

type Statics = PrimaryMap<StaticId, Static>;

pub fn run(program: &mut Program) {
    parallel::each(&mut program.functions, |_, function| {
        for _ in 0..MAX_ROUNDS {
            if !propagate(function, &program.statics) {
                break;
            }
            cfg::tidy(function);
            cfg::remove_constant_params(function);
        }
    });
}

/// Returns whether a switch is decided.
fn propagate(function: &mut Function, statics: &Statics) -> bool {
    let mut values = SecondaryMap::<Var, Option<Operand>>::new();
    let substitute = |args: &mut [Operand], values: &SecondaryMap<Var, Option<Operand>>| {
        args.iter_mut().for_each(|arg| *arg = arg.as_var().and_then(|var| values[var]).unwrap_or(*arg));
    };
    let mut is_decided = false;
    for state in function.states.values_mut() {
        state.steps.retain_mut(|step| {
            substitute(&mut step.args, &values);
            value_of(step, statics).inspect(|&value| values[step.results[0]] = Some(value)).is_none()
        });
        substitute(state.end.args_mut(), &values);
        is_decided |= matches!(state.end, End::Switch(Operand::Int(_), ..));
    }
    is_decided
}

fn value_of(step: &Step, statics: &Statics) -> Option<Operand> {
    match (&step.op, &step.args[..]) {
        (&Op::Prim(prim), args) if !step.results.is_empty() => fold_prim(prim, args),
        (Op::Same, &[Operand::Static(a), Operand::Static(b)]) => Some(Operand::Int((a == b).into())),
        (op, &[Operand::Static(id)]) => match (op, &statics[id]) {
            (Op::KindOf, Static::Cell(kind, _)) => Some(Operand::Int(kind.as_u32().into())),
            (Op::Load(wanted, word), Static::Cell(kind, words)) if wanted == kind => words.get(*word as usize).copied(),
            _ => None,
        },
        _ => None,
    }
}

fn fold_prim(prim: Prim, args: &[Operand]) -> Option<Operand> {
    let atom = |(at, &arg): (usize, &Operand)| match arg {
        Operand::Var(var) => Some(Atom::Var(core::Var::from_u32(var.as_u32()))),
        Operand::Int(truth) if prim == Prim::IntSelect && at == 0 => Some(Atom::bool(truth != 0)),
        Operand::Int(value) => Some(Atom::Int(value)),
        Operand::Float(bits) => Some(Atom::Float(bits)),
        Operand::Static(_) => None,
    };
    match fold(prim, &args.iter().enumerate().map(atom).collect::<Option<SmallVec<[Atom; 3]>>>()?)? {
        Atom::Var(var) => Some(Var::from_u32(var.as_u32()).into()),
        Atom::Int(value) => Some(Operand::Int(value)),
        Atom::Float(bits) => Some(Operand::Float(bits)),
        Atom::Ctor(ctor) => Some(Operand::Int((ctor == Ctor::TRUE).into())),
        Atom::Str(_) => None,
    }
}
