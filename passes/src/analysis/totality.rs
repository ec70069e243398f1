//! Which functions of first-order core are total: they return, and do nothing that could be observed.
//!
//! Termination is checked by a lexicographic order, as in Abel's *foetus* (1998), with counting beside it. A parameter
//! *shrinks* at a call that passes on a part of it, or passes it on a step nearer to a bound that has been tested.

use super::calls::has_loop;
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Atom, BlockId, Ctor, End, Expr, FuncId, Function, Prim, Program, Var};
use effc_ir::graph::Dominators;

#[derive(Default)]
pub struct Totality {
    known: SecondaryMap<FuncId, Option<bool>>,
}

impl Totality {
    pub fn of_expr(&mut self, program: &Program, expr: &Expr) -> bool {
        match expr {
            Expr::Prim(prim, _) => prim.is_pure(),
            Expr::Ctor(..) => true,
            Expr::Call(callee, ..) => self.of_function(program, *callee),
            _ => false,
        }
    }

    /// Functions that call each other are not found total.
    pub fn of_function(&mut self, program: &Program, func: FuncId) -> bool {
        if let Some(known) = self.known[func] {
            return known;
        }
        self.known[func] = Some(false);
        let function = &program.functions[func];
        let is_own_call = |expr: &Expr| matches!(expr, Expr::Call(callee, ..) if *callee == func);
        let is_total = !function.blocks.values().any(|block| matches!(block.end, End::Fail(..)))
            && function.exprs().all(|expr| is_own_call(expr) || self.of_expr(program, expr))
            && Recursion::of(func, function).ends();
        self.known[func] = Some(is_total);
        is_total
    }

    pub fn forget(&mut self, func: FuncId) {
        self.known[func] = None;
    }
}

/// Where a call stands, and its arguments.
type Call<'a> = (BlockId, &'a [Atom]);

/// A function's calls of itself.
pub struct Recursion<'a> {
    function: &'a Function,
    calls: Vec<Call<'a>>,
    prims: SecondaryMap<Var, Option<(Prim, &'a [Atom])>>,
    /// The value that a field was taken from.
    wholes: SecondaryMap<Var, Option<Var>>,
    /// The test that leads to a block, and how it came out.
    tests: SecondaryMap<BlockId, Option<(Var, bool)>>,
}

impl<'a> Recursion<'a> {
    pub fn of(func: FuncId, function: &'a Function) -> Self {
        let (calls, prims, wholes, tests) = Default::default();
        let mut found = Recursion { function, calls, prims, wholes, tests };
        for (id, block) in &function.blocks {
            for expr in block.exprs() {
                match expr {
                    Expr::Call(callee, args, _) if *callee == func => found.calls.push((id, args)),
                    _ => {}
                }
            }
            for stmt in &block.stmts {
                if let Expr::Prim(prim, args) = &stmt.expr {
                    found.prims[stmt.var] = Some((*prim, args));
                }
            }
            let End::Match(Atom::Var(subject), arms, _) = &block.end else { continue };
            for &(ctor, arm) in arms {
                function.blocks[arm].params.iter().for_each(|&field| found.wholes[field] = Some(*subject));
                found.tests[arm] = Some((*subject, ctor == Ctor::TRUE));
            }
        }
        found
    }

    /// Whether some call passes on a part of the parameter at this index.
    pub fn takes_apart(&self, index: usize) -> bool {
        self.calls.iter().any(|call| self.is_part(call.1[index], index))
    }

    /// Whether the function comes to an end if all others that it calls do. A count may have to wrap round first.
    pub fn ends(&self) -> bool {
        if has_loop(self.function) {
            return false;
        }
        let indices = || 0..self.function.params().len();
        if self.calls.is_empty() || indices().any(|at| self.calls.iter().all(|call| self.is_part(call.1[at], at))) {
            return true;
        }
        let order = self.function.reverse_postorder();
        let predecessors = self.function.predecessors(&order);
        let dominators = Dominators::new(&order, |id| &predecessors[id]);
        // The calls that may go on for ever. If each shrinks a parameter or keeps it, only those that keep it can.
        let mut endless = self.calls.clone();
        while !endless.is_empty() {
            let keeps = |call: &Call, at: usize| call.1[at] == self.function.params()[at].into();
            let changing = |at: usize| endless.iter().filter(move |call| !keeps(call, at));
            let counts = |&(block, args): &Call, at: usize, sign: i64| {
                let param = self.function.params()[at].into();
                let Some(step) = self.step(param, args[at]).filter(|step| step.signum() == sign) else { return false };
                let mut above = std::iter::successors(Some(block), |&block| dominators.parent(block));
                above.any(|block| self.tests[block].is_some_and(|test| self.bounds(test, param, step, &endless)))
            };
            let shrinks = |&at: &usize| {
                changing(at).all(|call| self.is_part(call.1[at], at))
                    || [1, -1].into_iter().any(|sign| changing(at).all(|call| counts(call, at, sign)))
            };
            let Some(at) = indices().filter(|&at| changing(at).next().is_some()).find(shrinks) else { return false };
            endless.retain(|call| keeps(call, at));
        }
        true
    }

    fn is_part(&self, arg: Atom, index: usize) -> bool {
        let whole = |var: &Var| self.wholes[*var];
        std::iter::successors(arg.as_var().as_ref().and_then(whole), whole)
            .any(|it| it == self.function.params()[index])
    }

    fn step(&self, param: Atom, arg: Atom) -> Option<i64> {
        match self.prims[arg.as_var()?]? {
            (Prim::Add, &[from, Atom::Int(step)] | &[Atom::Int(step), from]) if from == param => Some(step),
            (Prim::Subtract, &[from, Atom::Int(step)]) if from == param => step.checked_neg(),
            _ => None,
        }
    }

    /// Whether steps of this size cannot go on for ever with the test coming out this way.
    fn bounds(&self, (condition, outcome): (Var, bool), counter: Atom, step: i64, calls: &[Call]) -> bool {
        let Some((prim, &[left, right])) = self.prims[condition] else { return false };
        let is_left = left == counter;
        let stops = match prim {
            Prim::IntLess => (is_left == outcome) == (step > 0),
            Prim::IntEqual => !outcome && step.unsigned_abs() == 1,
            _ => false,
        };
        stops && (is_left || right == counter) && self.is_invariant(if is_left { right } else { left }, calls)
    }

    /// A constant, a parameter that each of the calls passes on, or a primitive of those.
    fn is_invariant(&self, atom: Atom, calls: &[Call]) -> bool {
        let is_fixed = |atom: &Atom| {
            let index = self.function.params().iter().position(|&param| *atom == param.into());
            atom.as_var().is_none() || index.is_some_and(|at| calls.iter().all(|call| call.1[at] == *atom))
        };
        match atom.as_var().and_then(|var| self.prims[var]) {
            Some((prim, args)) => prim.is_pure() && args.iter().all(is_fixed),
            None => is_fixed(&atom),
        }
    }
}
