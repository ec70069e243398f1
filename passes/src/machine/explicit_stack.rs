//! Recursion to iteration with an explicit stack. A function that calls itself from one place becomes two loops: one down,
//! which piles up what is still to be done, and one back up. That saves the calls and their frames, and lets a stop skip
//! the way back.
//!
//! ```text
//! f(x) { …; r = f(y); rest(r, saved) }   ==>   down(x) { …; push saved; down(y) }   up(r) { pop saved; rest(r, saved) }
//! ```

use crate::cfg::{self, Renaming};
use cranelift_entity::SecondaryMap;
use effc_ir::core::Prim;
use effc_ir::graph;
use effc_ir::machine::{
    Class, End, FuncId, Function, Op, Operand, Operands, PILE_WORDS, Program, State, StateId, Step, Var, Vars,
};
use rustc_hash::FxHashSet;

pub fn run(program: &mut Program) {
    let cycles = program.cycles();
    // The pile lies below the frames of any calls made meanwhile, so those must have a bound.
    let mut callees_first: Vec<_> = program.functions.keys().collect();
    callees_first.sort_by_key(|&func| std::cmp::Reverse(cycles[func]));
    let mut is_bounded = SecondaryMap::<FuncId, bool>::new();
    for func in callees_first {
        let function = &mut program.functions[func];
        let unbounded = |state: &State| state.calls().filter(|call| !is_bounded[call.0]).count();
        match function.states.values().map(unbounded).sum() {
            0 => is_bounded[func] = true,
            1 => _ = pile_up(func, function),
            _ => {}
        }
    }
}

fn pile_up(func: FuncId, function: &mut Function) -> Option<()> {
    let find =
        |(id, state): (StateId, &State)| Some((id, state.steps.iter().position(|it| it.callee() == Some(func))?));
    let (site, at) = function.states.iter().find_map(find)?;
    let after = graph::reverse_postorder(function.states.len(), site, |id| function.states[id].end.successors());
    let is_in_loop = after.iter().any(|&id| function.states[id].end.successors().contains(&site));
    if is_in_loop || function.steps().any(|step| matches!(step.op, Op::NewOnStack(_) | Op::Hole)) {
        return None;
    }
    // A tail call would leave with work still on the pile.
    cfg::keep_frame(function, |_| true);
    let mut rest: Vec<_> = after.iter().map(|&id| (id, function.states[id].clone())).collect();
    let call = rest[0].1.steps.drain(..=at).next_back()?;
    rest[0].1.params.clear();
    let is_constant = |var: &Var| function.params().iter().zip(&call.args).any(|it| it == (var, &Operand::Var(*var)));
    let saved: Vars =
        free_vars(&rest).into_iter().filter(|var| !call.results.contains(var) && !is_constant(var)).collect();
    if saved.len() > PILE_WORDS {
        return None;
    }

    let head = cfg::open_loop(function);
    let site = if site == StateId::ENTRY { head } else { site };
    let [bottom, top, pushed, top_up, popped, is_empty] = [(); 6].map(|()| function.fresh(Class::Int));
    let bytes = Operand::Int(8 * saved.len().max(1) as i64);
    let results: Vars = call.results.iter().map(|&result| function.twin(result)).collect();
    let returned: Operands = results.iter().map(|&result| result.into()).collect();
    let restored: Vars = saved.iter().map(|&var| function.twin(var)).collect();

    let entry = &mut function.states[StateId::ENTRY];
    entry.steps.push(Step::new(&[bottom], Op::Pile, &[]));
    let mut renaming = Renaming::default();
    let constants =
        function.states[head].params.iter().zip(function.params()).map(|(&own, &first)| (own, first.into()));
    renaming.values.extend(constants);
    renaming.values.extend(saved.iter().zip(&restored).map(|(&var, &new)| (var, new.into())));
    renaming.values.extend(call.results.iter().copied().zip(returned.iter().copied()));
    let first: Operands = function.params().iter().chain([&bottom]).map(|&var| var.into()).collect();
    function.states[StateId::ENTRY].end = End::Jump(head, first);
    function.states[head].params.push(top);
    let push: Operands = [top].iter().chain(&saved).map(|&var| var.into()).collect();
    let down = &mut function.states[site];
    down.steps.truncate(at);
    down.steps.push(Step::new(&[pushed], Op::PilePush, &push));
    down.end = End::Jump(head, call.args.iter().copied().chain([pushed.into()]).collect());

    let way_down = function.states.len();
    renaming.copy(rest, &function.vars.clone(), function);
    let resume = StateId::from_u32(way_down as u32);
    let shortcuts = shortcuts(function, resume, &returned);
    let pops = (0..).zip(&restored).map(|(word, &var)| Step::new(&[var], Op::PileWord(word), &[top_up.into()]));
    let pop = Step::new(&[popped], Op::Prim(Prim::Add), &[top_up.into(), bytes]);
    function.states[resume].steps.splice(..0, pops.chain([pop]));
    let up = StateId::from_u32(function.states.len() as u32);
    for (id, state) in function.states.iter_mut().filter(|(id, _)| !shortcuts.contains(id)) {
        if let End::Return(words) = &state.end {
            let top = if id < resume { top } else { popped };
            state.end = End::Jump(up, words.iter().copied().chain([top.into()]).collect());
        }
    }
    function.states.push(State {
        params: results.iter().copied().chain([top_up]).collect(),
        steps: vec![Step::new(&[is_empty], Op::Prim(Prim::IntEqual), &[top_up.into(), bottom.into()])],
        end: End::Switch(is_empty.into(), vec![(1, StateId::from_u32(up.as_u32() + 1))], resume),
    });
    function.states.push(State { end: End::Return(returned), ..State::default() });
    cfg::remove_unreachable(function);
    Some(())
}

fn free_vars(states: &[(StateId, State)]) -> Vec<Var> {
    let mut seen = FxHashSet::<Var>::default();
    for (_, state) in states {
        seen.extend(state.params.iter().chain(state.steps.iter().flat_map(|step| &step.results)));
    }
    states.iter().flat_map(|it| it.1.args()).filter_map(|arg| arg.as_var()).filter(|&var| seen.insert(var)).collect()
}

/// The arms that only pass the results on, in a form that comes to the same arm at every level above.
fn shortcuts(function: &Function, resume: StateId, results: &[Operand]) -> Vec<StateId> {
    let State { steps, end: end @ End::Switch(tag, cases, default), .. } = &function.states[resume] else {
        return Vec::new();
    };
    let Some(tag_at) = results.iter().position(|result| result == tag).filter(|_| steps.is_empty()) else {
        return Vec::new();
    };
    let passes_on = |&arm: &StateId| {
        let State { steps, end: End::Return(words), .. } = &function.states[arm] else { return false };
        let comes_back = match words[tag_at] {
            Operand::Int(tag) => cases.iter().find(|case| case.0 == tag).map_or(*default, |case| case.1) == arm,
            _ => true,
        };
        comes_back
            && steps.is_empty()
            && words.iter().zip(results).all(|(word, result)| word == result || word.as_var().is_none())
    };
    end.successors().into_iter().filter(passes_on).collect()
}
