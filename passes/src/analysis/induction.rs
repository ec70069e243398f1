//! Induction variables: the loops of a machine function that count by one to a bound which they do not change.

use crate::cfg::test;
use cranelift_entity::SecondaryMap;
use effc_ir::core::Prim;
use effc_ir::graph::Loops;
use effc_ir::machine::{End, Function, Op, Operand, Predecessors, StateId, Step, Var};

pub struct Induction<'a> {
    function: &'a Function,
    loops: Loops<StateId>,
    predecessors: Predecessors,
    /// The state that defines each variable, and the step if it is no parameter.
    definitions: SecondaryMap<Var, Option<(StateId, Option<&'a Step>)>>,
}

/// A loop that only its head's test leaves, unless it fails.
#[derive(Clone, Copy)]
pub struct Counted {
    /// The one state that jumps into it.
    pub entry: StateId,
    /// The counter's place among the head's parameters.
    pub at: usize,
    pub rises: bool,
    pub bound: Operand,
    /// Whether it also takes a turn with the counter at the bound.
    pub is_inclusive: bool,
}

impl Counted {
    /// What to subtract for the way that a counter has still to go.
    pub fn distance(self, counter: Operand) -> [Operand; 2] {
        if self.rises { [self.bound, counter] } else { [counter, self.bound] }
    }
}

impl<'a> Induction<'a> {
    pub fn new(function: &'a Function) -> Self {
        let mut definitions = SecondaryMap::new();
        for (id, state) in &function.states {
            state.params.iter().for_each(|&param| definitions[param] = Some((id, None)));
            for step in &state.steps {
                step.results.iter().for_each(|&result| definitions[result] = Some((id, Some(step))));
            }
        }
        Induction { function, loops: function.loops(), predecessors: function.predecessors(), definitions }
    }

    fn is_inside(&self, head: StateId, id: StateId) -> bool {
        std::iter::successors(self.loops.head(id), |&inner| self.loops.outer(inner)).any(|it| it == head)
    }

    pub fn is_invariant(&self, head: StateId, operand: Operand) -> bool {
        operand.as_var().and_then(|var| self.definitions[var]).is_none_or(|definition| definition.0 < head)
    }

    /// What every turn makes of a parameter, if that is one step and they all agree.
    pub fn each_turn<T: PartialEq>(&self, head: StateId, at: usize, read: impl Fn(&Step) -> Option<T>) -> Option<T> {
        let param = Operand::Var(self.function.states[head].params[at]);
        let mut turns = self.predecessors[head].iter().filter(|&&from| from >= head).map(|&from| {
            let (_, step) = self.definitions[self.function.states[from].end.args()[at].as_var()?]?;
            read(step.filter(|step| step.args.first() == Some(&param))?)
        });
        let first = turns.next()?;
        turns.all(|other| other == first).then_some(first)?
    }

    pub fn counted(&self, head: StateId) -> Option<Counted> {
        let state = Some(&self.function.states[head]).filter(|_| self.loops.head(head) == Some(head))?;
        let (step, yes, _) = test(state, Prim::IntLess).or_else(|| test(state, Prim::IntEqual))?;
        let mut entries = self.predecessors[head].iter().filter(|&&from| from < head);
        let (Some(&entry), None) = (entries.next(), entries.next()) else { return None };
        let End::Jump(..) = self.function.states[entry].end else { return None };

        let limit = usize::from(!self.is_invariant(head, step.args[0]));
        let at = state.params.iter().position(|&param| step.args[1 - limit] == param.into())?;
        let rises = self.each_turn(head, at, |step| match (&step.op, &step.args[1..]) {
            (Op::Prim(prim @ (Prim::Add | Prim::Subtract)), [Operand::Int(1)]) => Some(*prim == Prim::Add),
            _ => None,
        })?;
        let (goes_on, is_less) = (self.is_inside(head, yes), step.op == Op::Prim(Prim::IntLess));
        let approaches = if is_less { rises == (goes_on == (limit == 1)) } else { !goes_on };
        let counted = Counted { entry, at, rises, bound: step.args[limit], is_inclusive: is_less && !goes_on };
        (approaches && self.is_invariant(head, counted.bound) && self.has_one_exit(head)).then_some(counted)
    }

    fn has_one_exit(&self, head: StateId) -> bool {
        let states = &self.function.states;
        let (mut pending, mut seen) = (self.predecessors[head].to_vec(), SecondaryMap::<StateId, bool>::new());
        while let Some(id) = pending.pop() {
            if id > head && !std::mem::replace(&mut seen[id], true) {
                let stays = |&next: &StateId| self.is_inside(head, next) || states[next].end.is_fatal();
                if !states[id].end.successors().iter().all(stays) {
                    return false;
                }
                pending.extend(&self.predecessors[id]);
            }
        }
        true
    }
}
