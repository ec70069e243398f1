//! Inlining, callees first: of functions that are small, or called once, or only by tail calls of one function. The last
//! is contification (Fluet and Weeks, *Contification Using Dominators*, ICFP 2001), without the dominators.
//!
//! ```text
//! x = f(a); rest   ==>   jump body(a)   where f's `return v` is `jump rest(v)`
//! ```

use crate::analysis::calls::find_hot;
use crate::parallel;
use crate::simplify::{Splice, inline_calls, inline_calls_deeply, loop_tail_calls, remove_unreachable, simplify};
use crate::tuning::inline::{
    BASE_GROWTH, CHECK, MAX_CALLEE, MAX_CALLER, MAX_GROWTH, MAX_NESTING, MAX_ROUNDS, MOST_CHECKS, SHRINKS, SMALL, TINY,
};
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Atom, BlockId, End, Expr, FuncId, Function, Prim, Program, Text, Var};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, Default)]
struct Summary {
    calls: usize,
    size: usize,
    callees: usize,
    /// How often it takes the length of an array, which is mostly to check an index.
    checks: usize,
    is_recursive: bool,
    /// How deep the calls were that this pass has inlined into it.
    nesting: usize,
}

struct Caller {
    func: FuncId,
    size: usize,
    tail_calls: FxHashMap<FuncId, usize>,
    /// The variables that hold a constructor built here.
    built: FxHashSet<Var>,
}

impl Caller {
    fn new(func: FuncId, function: &Function) -> Caller {
        let mut caller =
            Caller { func, size: function.size(), tail_calls: FxHashMap::default(), built: FxHashSet::default() };
        for block in function.blocks.values() {
            caller
                .built
                .extend(block.stmts.iter().filter(|stmt| matches!(stmt.expr, Expr::Ctor(..))).map(|stmt| stmt.var));
            if let End::Tail(Expr::Call(callee, ..)) = block.end {
                *caller.tail_calls.entry(callee).or_default() += 1;
            }
        }
        caller
    }
}

struct Inliner<'a> {
    program: &'a mut Program,
    summaries: SecondaryMap<FuncId, Summary>,
    is_hot: SecondaryMap<FuncId, bool>,
    makes_loops: bool,
    /// How much the program may still grow.
    budget: &'a mut usize,
}

/// How much inlining may add to a program, in all rounds together.
pub fn budget(program: &Program) -> usize {
    BASE_GROWTH + program.functions.values().map(Function::size).sum::<usize>() / 2
}

/// With `makes_loops`, a function that comes to call itself in tail position is made a loop at once, so that its own
/// callers can take it in.
pub fn run(program: &mut Program, makes_loops: bool, budget: &mut usize) -> bool {
    remove_unreachable(program);
    let is_hot = find_hot(program);
    let mut inliner = Inliner { program, summaries: SecondaryMap::new(), is_hot, makes_loops, budget };
    inliner.program.entries.iter().for_each(|entry| inliner.summaries[entry.func].calls += 1);
    let funcs: Vec<FuncId> = inliner.program.functions.keys().collect();
    funcs.iter().for_each(|&func| inliner.count(func));
    let absorbed = inliner.absorb_single_calls(&funcs);
    let changed = funcs.into_iter().fold(absorbed, |changed, func| inliner.inline_into(func) | changed);
    if changed {
        remove_unreachable(program);
    }
    changed
}

fn tidy(function: &mut Function, func: FuncId, makes_loops: bool) {
    simplify(function);
    if makes_loops && loop_tail_calls(function, func) {
        simplify(function);
    }
}

impl Inliner<'_> {
    fn count(&mut self, func: FuncId) {
        let callees = self.program.functions[func].callees();
        self.summaries[func].size = self.program.functions[func].size();
        let stmts = self.program.functions[func].blocks.values().flat_map(|block| &block.stmts);
        self.summaries[func].checks = stmts.filter(|it| matches!(it.expr, Expr::Prim(Prim::ArrayLength, _))).count();
        self.summaries[func].callees = callees.len();
        self.summaries[func].is_recursive = callees.contains(&func);
        callees.into_iter().for_each(|callee| self.summaries[callee].calls += 1);
    }

    /// Takes back calls that are gone, and deletes the functions that had no others.
    fn uncount(&mut self, mut calls: Vec<FuncId>) {
        while let Some(callee) = calls.pop() {
            self.summaries[callee].calls -= 1;
            if self.summaries[callee].calls == 0 {
                calls.extend(self.take(callee).callees());
            }
        }
    }

    /// Functions that are called once go in callers first, so that a chain of them is copied and simplified only once.
    fn absorb_single_calls(&mut self, funcs: &[FuncId]) -> bool {
        let (mut grown, mut calls) = (Vec::new(), Vec::new());
        for &func in funcs.iter().rev() {
            if self.summaries[func].calls == 0 || self.summaries[func].callees == 0 {
                continue;
            }
            let mut function = self.take(func);
            let (mut size, mut absorbed) = (self.summaries[func].size, Vec::new());
            inline_calls_deeply(&mut function, |call| {
                let (callee, summary) = (&self.program.functions[call.callee], self.summaries[call.callee]);
                let fits = summary.size <= MAX_CALLEE && size + summary.size <= MAX_CALLER;
                (summary.calls == 1 && call.callee < func && fits && callee.may_be_inlined()).then(|| {
                    size += summary.size;
                    absorbed.push(call.callee);
                    callee
                })
            });
            if !absorbed.is_empty() {
                grown.push(func);
                calls.extend(function.callees());
            }
            for callee in absorbed {
                self.take(callee);
                self.summaries[callee] = Summary::default();
            }
            self.program.functions[func] = function;
        }
        let makes_loops = self.makes_loops;
        let chosen =
            self.program.functions.iter_mut().filter(|it| grown.binary_search_by(|func| it.0.cmp(func)).is_ok());
        parallel::map(chosen, |func, function| tidy(function, func, makes_loops));
        grown.iter().for_each(|&func| self.count(func));
        self.uncount(calls);
        !grown.is_empty()
    }

    fn take(&mut self, func: FuncId) -> Function {
        std::mem::replace(&mut self.program.functions[func], Function::new(Text::EMPTY))
    }

    fn inline_into(&mut self, func: FuncId) -> bool {
        for round in 0..MAX_ROUNDS {
            let before = &self.program.functions[func];
            let calls = before.callees();
            if !calls.iter().any(|&callee| self.is_inlinable(callee)) {
                return round > 0;
            }
            let (mut caller, mut function, mut budget) = (Caller::new(func, before), self.take(func), *self.budget);
            let mut nesting = self.summaries[func].nesting;
            let changed = inline_calls(&mut function, |call| {
                budget = budget.checked_sub(self.cost(&call, &caller)?)?;
                caller.size += self.summaries[call.callee].size;
                nesting = nesting.max(1 + self.summaries[call.callee].nesting);
                Some(&self.program.functions[call.callee])
            });
            *self.budget = budget;
            self.program.functions[func] = function;
            if !changed {
                return round > 0;
            }
            tidy(&mut self.program.functions[func], func, self.makes_loops);
            self.summaries[func].nesting = nesting;
            self.count(func);
            self.uncount(calls);
        }
        true
    }

    fn is_inlinable(&self, func: FuncId) -> bool {
        let Summary { size, is_recursive, .. } = self.summaries[func];
        !is_recursive && size <= MAX_CALLEE && self.program.functions[func].may_be_inlined()
    }

    /// By how much inlining a call would grow the program, if that is worth it.
    fn cost(&self, call: &Splice, caller: &Caller) -> Option<usize> {
        let Summary { calls, size, callees, checks, nesting, .. } = self.summaries[call.callee];
        let callee = &self.program.functions[call.callee];
        if call.callee == caller.func || !self.is_inlinable(call.callee) {
            return None;
        }
        if size <= TINY && callees <= 1 {
            return Some(0);
        }
        if caller.size > MAX_CALLER || nesting >= MAX_NESTING {
            return None;
        }
        if calls == 1 || call.is_tail && caller.tail_calls.get(&call.callee) == Some(&calls) {
            return Some(0);
        }
        let is_built =
            |arg: &Atom| matches!(arg, Atom::Ctor(_)) || arg.as_var().is_some_and(|it| caller.built.contains(&it));
        let is_decided = match callee.blocks[BlockId::ENTRY].end {
            End::Match(subject, ..) => {
                callee.params().iter().zip(call.args).any(|(&param, arg)| subject == param.into() && is_built(arg))
            }
            _ => false,
        };
        if is_decided && size <= SHRINKS {
            return Some(size / 2);
        }
        let is_small = size <= SMALL + CHECK * checks.min(MOST_CHECKS) || size * (calls - 1) <= MAX_GROWTH;
        (is_small && self.is_hot[caller.func]).then_some(size)
    }
}
