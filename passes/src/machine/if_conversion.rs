//! If-conversion: a branch between two short arms becomes selects.
//!
//! ```text
//! if a < b { f(x) } else { f(y) }   ==>   f(select(a < b, x, y))
//! ```

use crate::cfg::{self, test};
use crate::tuning::if_conversion::{SELECTS, SPARE_STEPS};
use effc_ir::core::Prim;
use effc_ir::machine::{Class, End, Function, Op, Operand, Program, State, StateId, Step, Var};
use rustc_hash::FxHashMap;

pub fn run(program: &mut Program) {
    for function in program.functions.values_mut() {
        if function.states.keys().rev().filter_map(|id| make_selects(function, id)).count() > 0 {
            cfg::tidy(function);
        }
    }
}

/// A test of equality mostly goes one way, and then a branch is quicker, unless it only picks a constant.
fn make_selects(function: &mut Function, id: StateId) -> Option<()> {
    let is_constant = |arm: StateId| {
        let state = &function.states[arm];
        state.steps.is_empty() && matches!(state.end.args(), [Operand::Int(_)])
    };
    let of_constants =
        || test(&function.states[id], Prim::IntEqual).filter(|it| is_constant(it.1) && is_constant(it.2));
    let (step, yes, no) = test(&function.states[id], Prim::IntLess).or_else(of_constants)?;
    let (yes, no) = (&function.states[yes], &function.states[no]);
    match (&yes.end, &no.end) {
        (End::Return(_), End::Return(_)) => {}
        // Constants that are switched on at once are better threaded to their arms.
        (End::Jump(a, args), End::Jump(b, _)) if a == b && !switches_on_constant(&function.states[*a], args) => {}
        _ => return None,
    }
    let is_shared = |(a, b): &(&Step, &Step)| {
        let constants = a.args.iter().zip(&b.args).skip(1).all(|(a, b)| a == b || a.as_var().and(b.as_var()).is_some());
        a.op == b.op && matches!(a.op, Op::Prim(prim) if prim.is_pure()) && constants
    };
    let shared = yes.steps.iter().rev().zip(no.steps.iter().rev()).take_while(is_shared).count();
    let [(own_yes, tail_yes), (own_no, tail_no)] = [yes, no].map(|arm| arm.steps.split_at(arm.steps.len() - shared));
    if own_yes.len() + own_no.len() > SPARE_STEPS || !own_yes.iter().chain(own_no).all(|step| step.op.is_cheap()) {
        return None;
    }
    let steps = [own_yes, own_no].concat();
    let mut merge = Merge { function, condition: step.results[0], steps, twins: FxHashMap::default(), selects: 0 };
    for (a, b) in tail_yes.iter().zip(tail_no) {
        let mut step = a.clone();
        merge.operands(&mut step.args, &b.args)?;
        merge.twins.insert(b.results[0].into(), a.results[0].into());
        merge.steps.push(step);
    }
    let mut end = yes.end.clone();
    merge.operands(end.args_mut(), no.end.args())?;
    let Merge { steps, selects, .. } = merge;
    (0..selects).for_each(|_| _ = function.fresh(Class::Int));
    function.states[id].steps.extend(steps);
    function.states[id].end = end;
    Some(())
}

fn switches_on_constant(state: &State, args: &[Operand]) -> bool {
    let End::Switch(tested, ..) = state.end else { return false };
    state.params.iter().zip(args).any(|(&param, arg)| tested == param.into() && arg.as_var().is_none())
}

struct Merge<'a> {
    function: &'a Function,
    condition: Var,
    steps: Vec<Step>,
    /// The results of the second arm's shared steps, by their names in the first.
    twins: FxHashMap<Operand, Operand>,
    /// They name the variables that are next to be made.
    selects: usize,
}

impl Merge<'_> {
    fn operands(&mut self, yes: &mut [Operand], no: &[Operand]) -> Option<()> {
        for (a, b) in yes.iter_mut().zip(no) {
            let b = *self.twins.get(b).unwrap_or(b);
            if *a != b {
                (self.selects < SELECTS && self.function.class_of(b) == Class::Int).then_some(())?;
                let chosen = Var::from_u32((self.function.vars.len() + self.selects) as u32);
                self.steps.push(Step::new(&[chosen], Op::Prim(Prim::IntSelect), &[self.condition.into(), *a, b]));
                (*a, self.selects) = (chosen.into(), self.selects + 1);
            }
        }
        Some(())
    }
}
