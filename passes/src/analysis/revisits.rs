//! Which parameters of a recursion hold data that it goes over again and again, and never adds to: an interpreter's syntax
//! tree, or a query's plan.
//!
//! Such data is shared, so to own it only costs counts at every node. And since all of it was there before the recursion
//! began, to hold on to it until a call returns cannot take more than the memory that was in use then.

use super::calls::Cycles;
use super::liveness::Liveness;
use crate::tuning::reference_counts::REACHED_FUNCTIONS;
use cranelift_entity::PrimaryMap;
use effc_ir::entity;
use effc_ir::machine::{Class, End, FuncId, Function, Kind, Op, Operand, Program, StateId, Var};
use effc_ir::union_find::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

entity!(Set, "set");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Var(FuncId, Var),
    Kind(Kind),
    Word(Kind, u32),
}

/// The places of one recursion, in sets between which cells flow.
#[derive(Default)]
struct Flows {
    places: FxHashMap<Place, Set>,
    sets: UnionFind<Set>,
    /// Those whose cell is passed on and then used again, or is stored for later.
    kept: Vec<Place>,
    /// The kinds that each variable is itself taken apart as. Its set may have more, since variants share words.
    loaded: FxHashMap<(FuncId, Var), Vec<Kind>>,
}

impl Flows {
    fn set(&mut self, place: Place) -> Set {
        let next = Set::from_u32(self.places.len() as u32);
        let set = *self.places.entry(place).or_insert(next);
        self.sets.find(set)
    }

    fn join(&mut self, a: Place, b: Place) {
        let (a, b) = (self.set(a), self.set(b));
        self.sets.union(a, b);
    }

    fn add(&mut self, program: &Program, func: FuncId, liveness: &Liveness, cycles: &Cycles) {
        let function = &program.functions[func];
        let cell = |operand: Operand| operand.as_var().filter(|&var| function.vars[var].class == Class::Cell);
        let pass = |flows: &mut Flows, args: &[Operand], to: FuncId, params: &[Var]| {
            let pairs = args.iter().zip(params).filter(|_| cycles[to] == cycles[func]);
            for (arg, &param) in pairs.filter_map(|(&arg, param)| Some((cell(arg)?, param))) {
                flows.join(Place::Var(func, arg), Place::Var(to, param));
            }
        };
        for (id, state) in &function.states {
            liveness.walk_back(function, id, |step, live| {
                let args = step.args.iter().filter_map(|&arg| cell(arg));
                match step.op {
                    Op::Load(kind, word) => {
                        for record in args {
                            self.join(Place::Var(func, record), Place::Kind(kind));
                            self.loaded.entry((func, record)).or_default().push(kind);
                        }
                        self.join(Place::Var(func, step.results[0]), Place::Word(kind, word));
                    }
                    Op::New(_) => self.kept.extend(args.map(|arg| Place::Var(func, arg))),
                    Op::Call(callee, _) if cycles[callee] == cycles[func] => {
                        self.kept.extend(args.filter(|arg| live.contains(arg)).map(|arg| Place::Var(func, arg)));
                    }
                    _ => {}
                }
            });
            state.calls().for_each(|(callee, args)| pass(self, args, callee, program.functions[callee].params()));
            if let End::Jump(target, args) = &state.end {
                pass(self, args, func, &function.states[*target].params);
            }
        }
    }

    /// The sets of kept records that are not `made`, and those of what such records hold, each with all its kinds.
    fn revisited(&mut self, program: &Program, made: &FxHashSet<Kind>) -> FxHashMap<Set, Vec<Kind>> {
        let mut kinds = FxHashMap::<Set, Vec<Kind>>::default();
        for (&place, &set) in &self.places {
            if let Place::Kind(kind) = place {
                kinds.entry(self.sets.find(set)).or_default().push(kind);
            }
        }
        let (mut pending, mut revisited) = (std::mem::take(&mut self.kept), FxHashMap::default());
        while let Some(place) = pending.pop() {
            let set = self.set(place);
            if let Some(kinds) = kinds.remove(&set) {
                let words = |kind: Kind| (0..program.kinds[kind].cells).map(move |word| Place::Word(kind, word));
                pending.extend(kinds.iter().copied().filter(|kind| !made.contains(kind)).flat_map(words));
                revisited.insert(set, kinds);
            }
        }
        revisited
    }
}

/// The kinds that a function and all that it calls can build. `None` if that is too far to look.
fn kinds_made(program: &Program, from: FuncId) -> Option<FxHashSet<Kind>> {
    let (mut reached, mut pending, mut made) = (FxHashSet::from_iter([from]), vec![from], FxHashSet::default());
    while let Some(func) = pending.pop() {
        for step in program.functions[func].steps() {
            if let Op::New(kind) | Op::NewOnStack(kind) = step.op {
                made.insert(kind);
            }
        }
        pending.extend(program.functions[func].callees().filter(|&callee| reached.insert(callee)));
        if reached.len() > REACHED_FUNCTIONS {
            return None;
        }
    }
    Some(made)
}

/// A parameter's name in the loop that its function starts with, if it changes there.
fn in_first_loop(function: &Function, param: Var) -> Var {
    let End::Jump(head, args) = &function.states[StateId::ENTRY].end else { return param };
    args.iter().position(|&arg| arg == param.into()).map_or(param, |at| function.states[*head].params[at])
}

pub fn revisited_params(
    program: &Program,
    liveness: &PrimaryMap<FuncId, Liveness>,
    cycles: &Cycles,
) -> FxHashSet<(FuncId, Var)> {
    let mut recursions = FxHashMap::<usize, Vec<FuncId>>::default();
    for (func, function) in &program.functions {
        if function.callees().any(|callee| cycles[callee] == cycles[func]) {
            recursions.entry(cycles[func]).or_default().push(func);
        }
    }
    let mut found = FxHashSet::default();
    for members in recursions.values() {
        let mut flows = Flows::default();
        members.iter().for_each(|&func| flows.add(program, func, &liveness[func], cycles));
        let Some(made) = (!flows.kept.is_empty()).then(|| kinds_made(program, members[0])).flatten() else { continue };
        let revisited = flows.revisited(program, &made);
        for &func in members {
            for &param in program.functions[func].params() {
                let Some(all) = revisited.get(&flows.set(Place::Var(func, param))) else { continue };
                let kinds = flows.loaded.get(&(func, in_first_loop(&program.functions[func], param))).unwrap_or(all);
                found.extend(kinds.iter().all(|kind| !made.contains(kind)).then_some((func, param)));
            }
        }
    }
    found
}
