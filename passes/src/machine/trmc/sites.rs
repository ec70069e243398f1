//! Finds the calls of a function to itself whose result only goes into a new cell, or into a sum.

use effc_ir::core::Prim;
use effc_ir::machine::{End, FuncId, Function, Op, Operand, State, StateId};

/// What happens to a result between a call and the return.
#[derive(Clone, Copy, PartialEq)]
pub enum Wrapper {
    Cell,
    /// Associative and commutative, with this unit.
    Operator(Prim, i64),
}

/// A test of one result against a constant. The wrapping happens only if it holds: a stop passes by unchanged.
#[derive(Clone, Copy, PartialEq)]
pub struct Guard {
    result: usize,
    case: i64,
    is_equal: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Wrapping {
    pub result: usize,
    pub wrapper: Wrapper,
    guard: Option<Guard>,
}

/// `r = f(a); …; return (…, wrap(r), …)`, where the other results are returned as they came.
pub struct Site {
    pub id: StateId,
    /// The state, with the wrapping arm in it if there is a guard.
    pub state: State,
    pub call: usize,
    pub wrapping: Wrapping,
    /// The guard's arms: the one that wraps, and the other.
    arms: Option<[StateId; 2]>,
}

impl Wrapping {
    /// Whether what a state returns is to be wrapped, if that can be told.
    pub fn applies(self, returned: &[Operand]) -> Option<bool> {
        let Some(Guard { result, case, is_equal }) = self.guard else { return Some(true) };
        if let Operand::Int(tag) = returned[result] { Some((tag == case) == is_equal) } else { None }
    }
}

/// The sites that wrap alike, if the function's other returns can finish their work.
pub fn find_sites(func: FuncId, function: &Function) -> Option<Vec<Site>> {
    let has_call = |it: &(StateId, &State)| it.1.steps.iter().any(|step| step.callee() == Some(func));
    let find = |(id, state): (StateId, &State)| find_site(func, id, state).or_else(|| find_guarded(func, function, id));
    let mut sites: Vec<_> = function.states.iter().filter(has_call).filter_map(find).collect();
    // A tail call would leave no place to finish the result.
    let wrapping = sites.first().filter(|_| !function.has_tail_call())?.wrapping;
    sites.retain(|site| site.wrapping == wrapping);
    let arms: Vec<_> = sites.iter().filter_map(|site| site.arms).collect();
    for (id, state) in &function.states {
        let End::Return(returned) = &state.end else { continue };
        if arms.iter().any(|arms| arms.contains(&id)) {
            continue;
        }
        // Where an arm puts a constant in the place of a result, that must be what the result was anyway.
        let applies = wrapping.applies(returned)?;
        for arms in &arms {
            let words = function.states[arms[usize::from(!applies)]].end.args();
            words.iter().zip(returned).all(|(word, came)| word.as_var().is_some() || word == came).then_some(())?;
        }
    }
    Some(sites)
}

fn find_guarded(func: FuncId, function: &Function, id: StateId) -> Option<Site> {
    let State { params, steps, end: End::Switch(tag, cases, default) } = &function.states[id] else { return None };
    let results = &steps.last().filter(|step| step.callee() == Some(func))?.results;
    let [(case, arm)] = cases[..] else { return None };
    let result = results.iter().position(|&result| *tag == result.into())?;
    let returned = |arm: StateId| {
        let End::Return(words) = &function.states[arm].end else { return None };
        Some(words.iter().zip(results).map(|(word, &came)| Operand::Var(word.as_var().unwrap_or(came))).collect())
    };
    let passes_on = |arm: StateId| {
        function.states[arm].steps.iter().all(|step| matches!(step.op, Op::Is(_)))
            && returned(arm) == Some(results.iter().map(|&it| it.into()).collect())
    };
    let arms = [[arm, *default], [*default, arm]].into_iter().find(|arms| passes_on(arms[1]))?;
    let steps = [&steps[..], &function.states[arms[0]].steps].concat();
    let site = find_site(func, id, &State { params: params.clone(), steps, end: End::Return(returned(arms[0])?) })?;
    let wrapping = Wrapping { guard: Some(Guard { result, case, is_equal: arms[0] == arm }), ..site.wrapping };
    let is_own_call = site.call + 1 == function.states[id].steps.len();
    (is_own_call && wrapping.result != result).then_some(Site { wrapping, arms: Some(arms), ..site })
}

fn find_site(func: FuncId, id: StateId, state: &State) -> Option<Site> {
    let End::Return(returned) = &state.end else { return None };
    let call =
        state.steps.iter().rposition(|step| !step.op.is_pure()).filter(|&at| state.steps[at].callee() == Some(func))?;
    let (results, after) = (&state.steps[call].results, &state.steps[call + 1..]);
    let mut changed = (0..results.len()).filter(|&at| returned[at] != results[at].into());
    let result = changed.next().filter(|_| changed.next().is_none())?;
    // The result must pass along one chain of steps, and nothing else may read a link of it.
    let (mut links, mut wrapper) = (results.clone(), None);
    let mut last = results[result];
    for step in after.iter().filter(|step| !matches!(step.op, Op::Is(_))) {
        let mut uses = step.args.iter().enumerate().filter(|it| links.iter().any(|&link| *it.1 == link.into()));
        let Some((at, &used)) = uses.next() else { continue };
        let next = wrapper_of(&step.op, at).filter(|_| used == last.into() && uses.next().is_none())?;
        if wrapper.replace(next).is_some_and(|old| old != next || old == Wrapper::Cell) {
            return None;
        }
        last = step.results[0];
        links.push(last);
    }
    let wrapping = Wrapping { result, wrapper: wrapper?, guard: None };
    (returned[result] == last.into()).then(|| Site { id, state: state.clone(), call, wrapping, arms: None })
}

fn wrapper_of(op: &Op, at: usize) -> Option<Wrapper> {
    match *op {
        Op::New(_) => Some(Wrapper::Cell),
        Op::Prim(Prim::Subtract) if at == 0 => Some(Wrapper::Operator(Prim::Add, 0)),
        Op::Prim(prim @ (Prim::Add | Prim::BitOr | Prim::BitXor)) => Some(Wrapper::Operator(prim, 0)),
        Op::Prim(Prim::Multiply) => Some(Wrapper::Operator(Prim::Multiply, 1)),
        _ => None,
    }
}
