//! Preallocation: a loop that counts, and pushes to an array on each turn, makes room for all of its items first.
//!
//! ```text
//! jump head(a, i)   where   head(b, j): if j < n { …; jump head(push(b, x), j + 1) }   ==>   jump head(reserve(a, n - i), i)
//! ```

use crate::cfg::test;
use cranelift_entity::SecondaryMap;
use effc_ir::core::Prim;
use effc_ir::graph::Loops;
use effc_ir::machine::{Class, End, Function, Kind, Op, Operand, Predecessors, Program, StateId, Step, Var};

struct Finder<'a> {
    function: &'a Function,
    loops: Loops<StateId>,
    predecessors: Predecessors,
    /// The state that defines each variable, and the step if it is no parameter.
    definitions: SecondaryMap<Var, Option<(StateId, Option<&'a Step>)>>,
}

/// A loop that takes `to - from + extra` turns.
struct Counted {
    entry: StateId,
    from: Operand,
    to: Operand,
    extra: i64,
    /// The arguments of the jump into it that grow by one item on each turn.
    arrays: Vec<(usize, Kind)>,
}

pub fn run(program: &mut Program) {
    for function in program.functions.values_mut() {
        if function.steps().any(|step| matches!(step.op, Op::Push(_))) {
            let finder = Finder::new(function);
            let found: Vec<_> = function.states.keys().filter_map(|head| finder.counted(head)).collect();
            found.into_iter().for_each(|counted| reserve(function, counted));
        }
    }
}

fn reserve(function: &mut Function, Counted { entry, from, to, extra, arrays }: Counted) {
    let mut turns = to;
    for (prim, term) in [(Prim::Subtract, from), (Prim::Add, Operand::Int(extra))] {
        if term != Operand::Int(0) {
            let result = function.fresh(Class::Int);
            function.states[entry].steps.push(Step::new(&[result], Op::Prim(prim), &[turns, term]));
            turns = result.into();
        }
    }
    for (at, kind) in arrays {
        let (roomy, state) = (function.fresh(Class::Cell), &mut function.states[entry]);
        let array = std::mem::replace(&mut state.end.args_mut()[at], roomy.into());
        state.steps.push(Step::new(&[roomy], Op::Reserve(kind), &[array, turns]));
    }
}

impl<'a> Finder<'a> {
    fn new(function: &'a Function) -> Self {
        let mut definitions = SecondaryMap::new();
        for (id, state) in &function.states {
            state.params.iter().for_each(|&param| definitions[param] = Some((id, None)));
            for step in &state.steps {
                step.results.iter().for_each(|&result| definitions[result] = Some((id, Some(step))));
            }
        }
        Finder { function, loops: function.loops(), predecessors: function.predecessors(), definitions }
    }

    fn is_inside(&self, head: StateId, id: StateId) -> bool {
        std::iter::successors(self.loops.head(id), |&inner| self.loops.outer(inner)).any(|it| it == head)
    }

    /// What every turn makes of a parameter, if that is one step and they all agree.
    fn each_turn<T: PartialEq>(&self, head: StateId, at: usize, read: impl Fn(&Step) -> Option<T>) -> Option<T> {
        let param = Operand::Var(self.function.states[head].params[at]);
        let mut turns = self.predecessors[head].iter().filter(|&&from| from >= head).map(|&from| {
            let (_, step) = self.definitions[self.function.states[from].end.args()[at].as_var()?]?;
            read(step.filter(|step| step.args.first() == Some(&param))?)
        });
        let first = turns.next()?;
        turns.all(|other| other == first).then_some(first)?
    }

    fn counted(&self, head: StateId) -> Option<Counted> {
        let state = Some(&self.function.states[head]).filter(|_| self.loops.head(head) == Some(head))?;
        let (step, yes, _) = test(state, Prim::IntLess).or_else(|| test(state, Prim::IntEqual))?;
        let pushed = |step: &Step| if let Op::Push(kind) = step.op { Some(kind) } else { None };
        let arrays = (0..state.params.len()).filter_map(|at| Some((at, self.each_turn(head, at, pushed)?)));
        let arrays = Some(arrays.collect::<Vec<_>>()).filter(|it| !it.is_empty() && self.has_one_exit(head))?;
        let mut entries = self.predecessors[head].iter().filter(|&&from| from < head);
        let (Some(&entry), None) = (entries.next(), entries.next()) else { return None };
        let End::Jump(_, first) = &self.function.states[entry].end else { return None };

        let is_fixed = |it: Operand| it.as_var().and_then(|it| self.definitions[it]).is_none_or(|it| it.0 < head);
        let limit = usize::from(!is_fixed(step.args[0]));
        let at = state.params.iter().position(|&param| step.args[1 - limit] == param.into())?;
        let rises = self.each_turn(head, at, |step| match (&step.op, &step.args[1..]) {
            (Op::Prim(prim @ (Prim::Add | Prim::Subtract)), [Operand::Int(1)]) => Some(*prim == Prim::Add),
            _ => None,
        })?;
        let [from, to] = if rises { [first[at], step.args[limit]] } else { [step.args[limit], first[at]] };
        let extra = i64::from(step.op == Op::Prim(Prim::IntLess) && !self.is_inside(head, yes));
        is_fixed(step.args[limit]).then_some(Counted { entry, from, to, extra, arrays })
    }

    /// A loop that can be left early might make room that it never uses.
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
