//! Precise reference counting with borrowing, after Reinking, Xie, de Moura and Leijen, *Perceus* (PLDI 2021).
//!
//! One rule holds at every point: a counted variable has a reference of its own exactly when it is live and none of
//! its lenders is. So, unlike in the paper, a field costs nothing while its record is in use, and takes a reference as
//! the record goes.
//!
//! ```text
//! f(x); g(x)   ==>   dup x; f(x); g(x)     if both take it          x = load r; last use of r   ==>   …; release r x
//! ```

use crate::analysis::lenders::Lenders;
use crate::analysis::liveness::Liveness;
use crate::analysis::ownership::{self, Ownership};
use crate::cfg::{Reach, sink};
use crate::parallel;
use crate::tuning::reference_counts::{INLINE_DROPS, INLINE_DROPS_OF_OWN};
use cranelift_entity::{PrimaryMap, SecondaryMap};
use effc_ir::graph::Dominators;
use effc_ir::machine::{
    Class, End, Form, FuncId, Function, Kept, Kind, KindInfo, Op, Operand, Operands, Program, StateId, Static,
    StaticId, Step, Var, Vars,
};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

struct Counter<'a> {
    func: FuncId,
    function: &'a Function,
    liveness: &'a Liveness,
    ownership: &'a Ownership,
    kinds: &'a PrimaryMap<Kind, KindInfo>,
    statics: &'a PrimaryMap<StaticId, Static>,
    lenders: Lenders,
    dominators: Dominators<StateId>,
    /// A cell's kind, and the state from which it is known.
    known: SecondaryMap<Var, Option<(Kind, StateId)>>,
    /// The record, its kind and the word that a variable was loaded from.
    origins: SecondaryMap<Var, Option<(Var, Kind, u32)>>,
    is_built_here: SecondaryMap<Var, bool>,
    state: StateId,
    /// The live counted variables, each with its nearest live lender.
    live: FxHashMap<Var, Option<Var>>,
    /// The reverse of `live`, with dead variables left in.
    borrowers: FxHashMap<Var, Vars>,
    lowest_rank: u32,
    steps: Vec<Step>,
}

pub fn run(program: &mut Program) {
    let liveness = parallel::map(program.functions.iter_mut(), |_, function| Liveness::new(function));
    let liveness = liveness.into_iter().collect();
    let ownership = ownership::infer(program, &liveness, &program.cycles());
    parallel::each(&mut program.functions, |func, function| {
        count_references(func, function, &liveness[func], &ownership, &program.kinds, &program.statics);
        // A cell that the caller keeps alive can be read at any time, and one register for it serves all its fields.
        let is_lent = |step: &Step| step.args[0].as_var().is_none_or(|cell| !ownership.is_counted(func, cell));
        sink(function, Reach::FirstUse, |step| matches!(step.op, Op::Load(..)) && is_lent(step));
    });
}

fn count_references(
    func: FuncId,
    function: &mut Function,
    liveness: &Liveness,
    ownership: &Ownership,
    kinds: &PrimaryMap<Kind, KindInfo>,
    statics: &PrimaryMap<StaticId, Static>,
) {
    let order: Vec<_> = function.states.keys().collect();
    let predecessors = function.predecessors();
    let mut counter = Counter {
        func,
        function,
        liveness,
        ownership,
        kinds,
        statics,
        lenders: Lenders::new(func, function, liveness, Some(ownership)),
        dominators: Dominators::new(&order, |state| &predecessors[state]),
        known: SecondaryMap::new(),
        origins: SecondaryMap::new(),
        is_built_here: SecondaryMap::new(),
        state: StateId::ENTRY,
        live: FxHashMap::default(),
        borrowers: FxHashMap::default(),
        lowest_rank: 0,
        steps: Vec::new(),
    };
    // What is live as each state is left, which the arms of a switch all start from.
    let mut arriving = PrimaryMap::<StateId, Vec<Var>>::new();
    let mut counted = Vec::new();
    for state in order {
        let from_switch =
            predecessors[state].iter().find(|&&from| matches!(function.states[from].end, End::Switch(..)));
        counter.enter(state, from_switch.map_or(&liveness.on_entry[state][..], |&from| &arriving[from]));
        counter.body();
        arriving.push(counter.live.keys().copied().collect());
        counted.push(std::mem::take(&mut counter.steps));
    }
    function.states.values_mut().zip(counted).for_each(|(state, steps)| state.steps = steps);
}

impl Counter<'_> {
    fn is_counted(&self, var: Var) -> bool {
        self.ownership.is_counted(self.func, var)
    }

    fn kind_of(&self, cell: Operand) -> Option<Kind> {
        match cell {
            Operand::Var(var) => {
                self.known[var].filter(|it| self.dominators.dominates(it.1, self.state)).map(|it| it.0)
            }
            Operand::Static(id) => {
                if let Static::Cell(kind, _) = self.statics[id] {
                    Some(kind)
                } else {
                    None
                }
            }
            _ => None,
        }
    }

    fn learn(&mut self, cell: Operand, kind: Kind) {
        if let (Operand::Var(var), None) = (cell, self.kind_of(cell)) {
            self.known[var] = Some((kind, self.state));
        }
    }

    /// Emits a `Dup` or a `Drop`, unless the cell is known to be bare.
    fn adjust(&mut self, op: Op, cell: Operand) {
        if self.kind_of(cell).is_none_or(|kind| self.kinds[kind].form != Form::Bare) {
            self.steps.push(Step::new(&[], op, &[cell]));
        }
    }

    /// Makes a variable live, and tells whether it has a live lender.
    fn admit(&mut self, var: Var) -> bool {
        let lender = self.lenders.live_lender(var, self.lowest_rank, |lender| self.live.contains_key(&lender));
        self.live.insert(var, lender);
        self.lowest_rank = self.lowest_rank.min(self.lenders.ranks[var]);
        lender.inspect(|&lender| self.borrowers.entry(lender).or_default().push(var)).is_some()
    }

    fn enter(&mut self, state: StateId, arriving: &[Var]) {
        (self.state, self.lowest_rank) = (state, u32::MAX);
        (self.live, self.borrowers) = Default::default();
        let state = &self.function.states[state];
        let mut vars: Vars =
            arriving.iter().chain(&state.params).copied().filter(|&var| self.is_counted(var)).collect();
        vars.sort_unstable_by_key(|&var| self.lenders.ranks[var]);
        vars.into_iter().for_each(|var| _ = self.admit(var));
        for step in &state.steps {
            let Op::Is(kind) = step.op else { break };
            self.learn(step.args[0], kind);
        }
    }

    fn body(&mut self) {
        let state = &self.function.states[self.state];
        let mut deaths = Vec::with_capacity(state.steps.len());
        let at_start = self.liveness.walk_back(self.function, self.state, |step, live| {
            let named = step.args.iter().filter_map(|arg| arg.as_var()).chain(step.results.iter().copied());
            deaths.push(named.filter(|&var| self.is_counted(var) && !live.contains(&var)).collect::<Vars>());
        });
        self.retire_all_but(|var| at_start.contains(&var));
        state.steps.iter().zip(deaths.iter().rev()).for_each(|(step, dying)| self.step(step, dying));
        let (ownership, liveness) = (self.ownership, self.liveness);
        let is_taken = |at: usize| match &state.end {
            End::Return(_) => ownership.gives_result(self.func, at),
            End::TailCall(callee, ..) => ownership.takes_param(*callee, at),
            End::Jump(target, _) => {
                let param = self.function.states[*target].params[at];
                self.is_counted(param) && self.lenders.live_lender(param, 0, |_| true).is_none()
            }
            _ => false,
        };
        if matches!(state.end, End::Return(_) | End::TailCall(..) | End::Jump(..)) {
            let taken: Operands = (0..).zip(state.end.args()).filter(|&(at, _)| is_taken(at)).map(|it| *it.1).collect();
            let next = state.end.successors();
            let stays = |var| next.iter().any(|&next| liveness.is_live_on_entry(next, var));
            self.retire_all_but(|var| stays(var) || taken.contains(&var.into()));
            self.hand_over(taken, |var| !stays(var));
        }
    }

    fn step(&mut self, step: &Step, dying: &[Var]) {
        match step.op {
            Op::Is(kind) => return self.learn(step.args[0], kind),
            Op::Keep => return self.retire(dying),
            Op::New(kind) => {
                self.learn(step.results[0].into(), kind);
                self.is_built_here[step.results[0]] = true;
            }
            Op::Load(kind, word) => {
                self.learn(step.args[0], kind);
                self.origins[step.results[0]] = step.args[0].as_var().map(|record| (record, kind, word));
            }
            _ => {}
        }
        let (mut taken, mut read) = (Operands::new(), Operands::new());
        for (at, &arg) in step.args.iter().enumerate().filter(|it| self.function.class_of(*it.1) == Class::Cell) {
            if self.ownership.takes(&step.op, at) { taken.push(arg) } else { read.push(arg) }
        }
        self.hand_over(taken, |var| dying.contains(&var) && !read.contains(&var.into()));
        self.steps.push(step.clone());
        for (at, &result) in step.results.iter().enumerate() {
            if self.is_counted(result)
                && !self.admit(result)
                && step.callee().is_some_and(|callee| !self.ownership.gives_result(callee, at))
            {
                self.adjust(Op::Dup, result.into());
            }
        }
        self.retire(dying);
    }

    /// Provides a reference for each of `taken`. A variable that `may_go` gives up its own.
    fn hand_over(&mut self, mut taken: Operands, may_go: impl Fn(Var) -> bool) {
        taken.sort_by_key(|cell| cell.as_var().map(|var| self.lenders.ranks[var]));
        for cell in taken {
            match cell.as_var().filter(|&var| self.live.get(&var) == Some(&None) && may_go(var)) {
                Some(var) => self.remove(var).into_iter().for_each(|heir| self.adjust(Op::Dup, heir.into())),
                None => self.adjust(Op::Dup, cell),
            }
        }
    }

    /// Ends a variable's life, and gives its borrowers, which borrow from its lender now if it had one.
    fn remove(&mut self, var: Var) -> Vars {
        let lender = self.live.remove(&var).flatten();
        let mut heirs = self.borrowers.remove(&var).unwrap_or_default();
        heirs.retain(|heir| self.live.get_mut(heir).map(|own| *own = lender).is_some());
        lender.inspect(|&lender| self.borrowers.entry(lender).or_default().extend_from_slice(&heirs));
        heirs
    }

    fn retire_all_but(&mut self, stays: impl Fn(Var) -> bool) {
        let mut dying: Vars = self.live.keys().copied().filter(|&var| !stays(var)).collect();
        dying.sort_unstable();
        self.retire(&dying);
    }

    fn retire(&mut self, dying: &[Var]) {
        for var in dying {
            if let Some(Some(_)) = self.live.get(var) {
                self.remove(*var);
            }
        }
        for var in dying {
            if self.live.contains_key(var) {
                self.release(*var);
            }
        }
    }

    /// dup x; drop r   ==>   release r x,   where x is a field of r
    fn release(&mut self, record: Var) {
        // A run that is about to fail gives all of its memory back at once.
        let is_fatal = self.function.states[self.state].end.is_fatal();
        let kind = self.kind_of(record.into()).filter(|&kind| self.kinds[kind].form == Form::Record && !is_fatal);
        let (mut words, mut args): (SmallVec<[u32; 4]>, Operands) = (SmallVec::new(), smallvec![record.into()]);
        for heir in self.remove(record) {
            match self.origins[heir] {
                // Code that never runs may read a cell as another kind than it was built as.
                Some((from, read_as, word)) if from == record && kind == Some(read_as) && !words.contains(&word) => {
                    words.push(word);
                    args.push(heir.into());
                }
                _ => self.adjust(Op::Dup, heir.into()),
            }
        }
        let most = if self.is_built_here[record] { INLINE_DROPS_OF_OWN } else { INLINE_DROPS };
        match kind {
            Some(kind) if !words.is_empty() || self.kinds[kind].cells <= most => {
                self.steps.push(Step { results: Vars::new(), op: Op::Release(kind, words, Kept::default()), args });
            }
            _ if is_fatal => {}
            _ => self.adjust(Op::Drop, record.into()),
        }
    }
}
