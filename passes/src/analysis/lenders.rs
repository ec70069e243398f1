//! Finds, for each counted variable, another whose cell keeps its cell alive.
//!
//! Cells never change while shared, so a variable needs no reference of its own while any of its lenders is live.

use super::liveness::Liveness;
use super::ownership::Ownership;
use cranelift_entity::SecondaryMap;
use effc_ir::machine::{End, FuncId, Function, Op, Var};

pub struct Lenders {
    nearest: SecondaryMap<Var, Option<Var>>,
    /// The order of definition. A lender has a lower rank than its borrowers.
    pub ranks: SecondaryMap<Var, u32>,
}

impl Lenders {
    /// The function's states are numbered in reverse postorder.
    /// Without `ownership`, every variable is taken to be counted and every call to give its results.
    pub fn new(func: FuncId, function: &Function, liveness: &Liveness, ownership: Option<&Ownership>) -> Lenders {
        let mut lenders = Lenders { nearest: SecondaryMap::new(), ranks: SecondaryMap::new() };
        let states = function.states.values();
        let defined = states.flat_map(|it| it.params.iter().chain(it.steps.iter().flat_map(|step| &step.results)));
        (0..).zip(defined).for_each(|(rank, &var)| lenders.ranks[var] = rank);
        let mut has_arg = SecondaryMap::new();
        while lenders.refine(func, function, liveness, ownership, &mut has_arg) {}
        lenders
    }

    /// A parameter starts from its first argument, and each further one can only move its lender up.
    /// Tells whether that happened at the head of a loop.
    fn refine(
        &mut self,
        func: FuncId,
        function: &Function,
        liveness: &Liveness,
        ownership: Option<&Ownership>,
        has_arg: &mut SecondaryMap<Var, bool>,
    ) -> bool {
        let mut on_stack = SecondaryMap::<Var, bool>::new();
        let mut is_stale = false;
        for (id, state) in &function.states {
            for step in &state.steps {
                match step.op {
                    Op::Load(..) | Op::Item(..) => self.nearest[step.results[0]] = step.args[0].as_var(),
                    Op::NewOnStack(_) => on_stack[step.results[0]] = true,
                    Op::Call(callee, _) if let Some(ownership) = ownership => {
                        let lent = (0..step.args.len()).filter(|&at| ownership.lends_param(callee, at));
                        let local = lent.filter_map(|at| step.args[at].as_var()).filter_map(|var| {
                            if on_stack[var] {
                                Some(None)
                            } else {
                                ownership.is_counted(func, var).then_some(Some(var))
                            }
                        });
                        let common = local.reduce(|a, b| self.common(a?, b?)).flatten();
                        for (at, &result) in step.results.iter().enumerate() {
                            self.nearest[result] = common.filter(|_| !ownership.gives_result(callee, at));
                        }
                    }
                    _ => {}
                }
            }
            let End::Jump(target, args) = &state.end else { continue };
            let lowest = self.lowest_rank(&liveness.on_entry[*target]);
            for (&param, arg) in function.states[*target].params.iter().zip(args) {
                let Some(arg) = arg.as_var().filter(|&var| ownership.is_none_or(|it| it.is_counted(func, var))) else {
                    continue;
                };
                let old = std::mem::replace(&mut has_arg[param], true).then(|| self.nearest[param]);
                let common = old.map_or(Some(arg), |old| self.common(old?, arg));
                self.nearest[param] = self.find(common, lowest, |var| liveness.is_live_on_entry(*target, var));
                is_stale |= *target <= id && old != Some(self.nearest[param]);
            }
        }
        is_stale
    }

    fn common(&self, mut a: Var, mut b: Var) -> Option<Var> {
        while a != b {
            if self.ranks[a] > self.ranks[b] { a = self.nearest[a]? } else { b = self.nearest[b]? }
        }
        Some(a)
    }

    fn find(&self, from: Option<Var>, lowest: u32, is_live: impl Fn(Var) -> bool) -> Option<Var> {
        self.chain(from).take_while(|&var| self.ranks[var] >= lowest).find(|&var| is_live(var))
    }

    /// A variable and then its lenders, nearest first.
    pub fn chain(&self, var: Option<Var>) -> impl Iterator<Item = Var> {
        std::iter::successors(var, |&var| self.nearest[var])
    }

    pub fn lowest_rank(&self, vars: &[Var]) -> u32 {
        vars.iter().map(|&var| self.ranks[var]).min().unwrap_or(u32::MAX)
    }

    /// The nearest live lender of `var`. No live variable has a rank below `lowest`.
    pub fn live_lender(&self, var: Var, lowest: u32, is_live: impl Fn(Var) -> bool) -> Option<Var> {
        self.find(self.nearest[var], lowest, is_live)
    }
}
