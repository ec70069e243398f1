//! Copying states into a function, with new variables for those that they define.

use cranelift_entity::PrimaryMap;
use effc_ir::machine::{Function, Operand, State, StateId, Var, VarInfo};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Renaming {
    /// A variable that is not here keeps its name.
    pub values: FxHashMap<Var, Operand>,
    pub states: FxHashMap<StateId, StateId>,
}

impl Renaming {
    /// Appends copies of `states`, which are in reverse postorder, and whose variables `vars` describes.
    pub fn copy(&mut self, states: Vec<(StateId, State)>, vars: &PrimaryMap<Var, VarInfo>, into: &mut Function) {
        let ids = (into.states.len() as u32..).map(StateId::from_u32);
        self.states.extend(states.iter().map(|it| it.0).zip(ids));
        for (_, mut state) in states {
            for var in state.params.iter_mut().chain(state.steps.iter_mut().flat_map(|step| &mut step.results)) {
                let new = into.vars.push(vars[*var]);
                self.values.insert(std::mem::replace(var, new), new.into());
            }
            state.args_mut().for_each(|arg| *arg = self.operand(*arg));
            state.end.each_successor_mut(|next| *next = self.states.get(next).copied().unwrap_or(*next));
            into.states.push(state);
        }
    }

    pub fn operand(&self, operand: Operand) -> Operand {
        operand.as_var().and_then(|var| self.values.get(&var)).copied().unwrap_or(operand)
    }
}
