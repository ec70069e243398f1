//! Walks over the operands, callees and states of machine functions.

use super::{End, FuncId, Function, Op, Operand, Program, State, StateId, Step};
use crate::core::Prim;
use crate::graph::{self, Loops};
use crate::trail::Trail;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use smallvec::SmallVec;

pub type Predecessors = PrimaryMap<StateId, SmallVec<[StateId; 2]>>;

impl End {
    pub fn args(&self) -> &[Operand] {
        match self {
            End::Return(args) | End::TailCall(_, args, _) | End::Jump(_, args) => args,
            End::Switch(arg, ..) | End::Fail(arg, _) => std::slice::from_ref(arg),
            End::Unreachable => &[],
        }
    }

    pub fn args_mut(&mut self) -> &mut [Operand] {
        match self {
            End::Return(args) | End::TailCall(_, args, _) | End::Jump(_, args) => args,
            End::Switch(arg, ..) | End::Fail(arg, _) => std::slice::from_mut(arg),
            End::Unreachable => &mut [],
        }
    }

    pub fn successors(&self) -> SmallVec<[StateId; 4]> {
        match self {
            End::Jump(target, _) => SmallVec::from_slice(&[*target]),
            End::Switch(_, cases, default) => match cases[..] {
                [(_, only)] => SmallVec::from_slice(&[only, *default]),
                _ => cases.iter().map(|case| case.1).chain([*default]).collect(),
            },
            _ => SmallVec::new(),
        }
    }

    pub fn each_successor_mut(&mut self, mut visit: impl FnMut(&mut StateId)) {
        match self {
            End::Jump(target, _) => visit(target),
            End::Switch(_, cases, default) => cases.iter_mut().map(|case| &mut case.1).chain([default]).for_each(visit),
            _ => {}
        }
    }

    /// Whether the run ends here.
    pub fn is_fatal(&self) -> bool {
        matches!(self, End::Fail(..) | End::Unreachable)
    }
}

impl Op {
    /// Whether it may go when its results are unused, so long as references are not yet counted.
    pub fn is_removable(&self) -> bool {
        self.is_pure() || matches!(self, Op::NewRef(_) | Op::Read(..))
    }

    /// Whether it may also move, since its results depend on its arguments alone.
    pub fn is_pure(&self) -> bool {
        match self {
            Op::Prim(prim) => prim.is_pure(),
            Op::New(_) | Op::Load(..) | Op::Item(..) | Op::SetItem(_) | Op::Push(_) | Op::Pop(_) => true,
            Op::KindOf | Op::Same | Op::Is(_) => true,
            _ => false,
        }
    }

    /// Whether it changes its first argument in place, or else copies it.
    pub fn is_update(&self) -> bool {
        matches!(self, Op::SetItem(_) | Op::Push(_) | Op::Pop(_) | Op::Prim(Prim::Concat))
    }

    /// Whether it is an instruction or two that may run on any operands.
    pub fn is_cheap(&self) -> bool {
        use Prim::*;
        let Op::Prim(prim) = self else { return *self == Op::Same };
        matches!(prim, Add | Subtract | Multiply | BitAnd | BitOr | BitXor | IntEqual | IntLess | IntSelect)
            || matches!(prim, IntBelow | ShiftLeft | ShiftRight | ShiftRightUnsigned)
    }
}

impl Step {
    pub fn callee(&self) -> Option<FuncId> {
        if let Op::Call(func, _) = self.op { Some(func) } else { None }
    }

    pub fn trail(&self) -> Option<&Trail> {
        if let Op::Call(_, trail) = &self.op { Some(trail) } else { None }
    }
}

impl State {
    pub fn args(&self) -> impl Iterator<Item = &Operand> {
        self.steps.iter().flat_map(|step| &step.args).chain(self.end.args())
    }

    pub fn args_mut(&mut self) -> impl Iterator<Item = &mut Operand> {
        self.steps.iter_mut().flat_map(|step| &mut step.args).chain(self.end.args_mut())
    }

    /// Those of its calls, and of its failure.
    pub fn trails(&self) -> impl Iterator<Item = &Trail> {
        let last = if let End::TailCall(.., trail) | End::Fail(_, trail) = &self.end { Some(trail) } else { None };
        self.steps.iter().filter_map(Step::trail).chain(last)
    }

    pub fn trails_mut(&mut self) -> impl Iterator<Item = &mut Trail> {
        let last = if let End::TailCall(.., trail) | End::Fail(_, trail) = &mut self.end { Some(trail) } else { None };
        let ops = self.steps.iter_mut().map(|step| &mut step.op);
        ops.filter_map(|op| if let Op::Call(_, trail) = op { Some(trail) } else { None }).chain(last)
    }

    /// Each call with its arguments, one in tail position too.
    pub fn calls(&self) -> impl Iterator<Item = (FuncId, &[Operand])> {
        let tail = if let End::TailCall(func, args, _) = &self.end { Some((*func, &args[..])) } else { None };
        self.steps.iter().filter_map(|step| Some((step.callee()?, &step.args[..]))).chain(tail)
    }
}

impl Function {
    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.states.values().flat_map(|state| &state.steps)
    }

    pub fn size(&self) -> usize {
        self.states.values().map(|state| 1 + state.steps.len()).sum()
    }

    pub fn callees(&self) -> impl Iterator<Item = FuncId> {
        self.states.values().flat_map(|state| state.calls().map(|call| call.0))
    }

    pub fn has_tail_call(&self) -> bool {
        self.states.values().any(|state| matches!(state.end, End::TailCall(..)))
    }

    pub fn loops(&self) -> Loops<StateId> {
        let predecessors = self.predecessors();
        Loops::new(&self.reverse_postorder(), |state| &predecessors[state])
    }

    /// The reachable states, each before its successors but for the heads of loops.
    pub fn reverse_postorder(&self) -> Vec<StateId> {
        graph::reverse_postorder(self.states.len(), StateId::ENTRY, |state| self.states[state].end.successors())
    }

    pub fn predecessors(&self) -> Predecessors {
        let mut predecessors = self.states.keys().map(|_| SmallVec::new()).collect::<Predecessors>();
        for (id, state) in &self.states {
            state.end.successors().into_iter().for_each(|next| predecessors[next].push(id));
        }
        predecessors
    }
}

impl Program {
    /// Functions with one number can call each other, and no call leads to a lower number.
    pub fn cycles(&self) -> SecondaryMap<FuncId, usize> {
        graph::components(self.functions.len(), |func| self.functions[func].callees().collect())
    }
}
