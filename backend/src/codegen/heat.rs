//! Which states may run more than a few times. The others get code that is small and quick to compile.

use super::stubs::Stub;
use crate::tuning::FEW_RUNS;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use effc_ir::core::Prim;
use effc_ir::machine::{FuncId, Function, Op, Program, StateId};

pub struct Heat {
    /// Whether a function is in a recursion, or is called from a hot state.
    repeats: SecondaryMap<FuncId, bool>,
    pub states: PrimaryMap<FuncId, SecondaryMap<StateId, StateHeat>>,
    /// The last of the stubs that hot states call.
    pub last_stub: Option<Stub>,
}

#[derive(Clone, Copy, Default)]
pub struct StateHeat {
    /// How many loops hold the state.
    pub depth: u32,
    pub is_head: bool,
    /// Whether every path from it ends the run.
    pub is_doomed: bool,
}

fn measure(function: &Function) -> SecondaryMap<StateId, StateHeat> {
    let (mut heat, loops) = (SecondaryMap::<StateId, StateHeat>::new(), function.loops());
    for id in function.reverse_postorder().into_iter().rev() {
        let (end, successors) = (&function.states[id].end, function.states[id].end.successors());
        let is_doomed = end.is_fatal() || !successors.is_empty() && successors.iter().all(|&it| heat[it].is_doomed);
        heat[id] = StateHeat { depth: loops.depth(id), is_head: loops.head(id) == Some(id), is_doomed };
    }
    heat
}

impl Heat {
    pub fn new(program: &Program) -> Heat {
        let cycles = program.cycles();
        let states = program.functions.values().map(measure).collect();
        let mut heat = Heat { repeats: SecondaryMap::new(), states, last_stub: None };
        let mut callers_first: Vec<_> = program.functions.keys().collect();
        callers_first.sort_by_key(|&func| cycles[func]);
        // Calls from several places can multiply without any loop.
        let mut runs = SecondaryMap::<FuncId, u32>::new();
        for func in callers_first {
            heat.repeats[func] |=
                runs[func] > FEW_RUNS || program.functions[func].callees().any(|it| cycles[it] == cycles[func]);
            for (id, state) in &program.functions[func].states {
                let is_hot = heat.is_hot(func, id);
                for (callee, _) in state.calls() {
                    heat.repeats[callee] |= is_hot;
                    runs[callee] = runs[callee].saturating_add(runs[func].max(1));
                }
                let stubs = state.steps.iter().filter(|_| is_hot).filter_map(|step| last_stub_of(&step.op));
                heat.last_stub = heat.last_stub.max(stubs.max());
            }
        }
        heat
    }

    pub fn is_hot(&self, func: FuncId, state: StateId) -> bool {
        let StateHeat { depth, is_doomed, .. } = self.states[func][state];
        !is_doomed && (depth > 0 || self.repeats[func])
    }

    pub fn has_hot_state(&self, func: FuncId) -> bool {
        self.repeats[func] || self.states[func].values().any(|state| state.depth > 0)
    }
}

fn last_stub_of(op: &Op) -> Option<Stub> {
    match op {
        Op::SetItem(_) | Op::Push(_) | Op::Pop(_) => Some(Stub::Own),
        Op::New(_) | Op::NewRef(_) | Op::Write(..) | Op::Drop | Op::Release(..) => Some(Stub::Free),
        Op::Item(..) | Op::Inside(_) | Op::Prim(Prim::StrEqual | Prim::StrLess | Prim::StrFromCode) => Some(Stub::Slow),
        _ => None,
    }
}
