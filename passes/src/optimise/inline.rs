//! Inlines, callees first: functions that are small, or called once, or only by tail calls of one function.

use super::loops::{has_loop, loop_tail_calls};
use crate::simplify::{Splice, inline_calls, simplify};
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Atom, BlockId, End, Expr, FuncId, Function, Program, Text, Var};
use rustc_hash::{FxHashMap, FxHashSet};

/// No larger than a call.
const TINY: usize = 4;
const SMALL: usize = 14;
/// What the copies of a function that is not small may add up to.
const MAX_GROWTH: usize = 100;
/// A function that starts by taking apart what its caller has just built shrinks when it is inlined.
const SHRINKS: usize = 80;
/// These bound the work on a long chain of functions, and the size of what Cranelift allocates registers for.
const MAX_CALLEE: usize = 600;
const MAX_CALLER: usize = 3000;
/// Along a chain, each function is copied again for every caller above it. A later pass joins the pieces.
const MAX_NESTING: usize = 16;
const MAX_ROUNDS: usize = 8;

#[derive(Clone, Copy, Default)]
struct Summary {
    calls: usize,
    size: usize,
    callees: usize,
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
            if let End::Tail(Expr::Call(callee, _)) = block.end {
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

/// Returns whether anything was inlined.
pub fn inline(program: &mut Program, makes_loops: bool, budget: &mut usize) -> bool {
    let is_hot = find_hot(program);
    let mut inliner = Inliner { program, summaries: SecondaryMap::new(), is_hot, makes_loops, budget };
    inliner.program.entries.iter().for_each(|entry| inliner.summaries[entry.func].calls += 1);
    let funcs: Vec<FuncId> = inliner.program.functions.keys().collect();
    for &func in &funcs {
        let function = &mut inliner.program.functions[func];
        if makes_loops && loop_tail_calls(function, func) {
            simplify(function);
        }
        inliner.count(func);
    }
    funcs.into_iter().fold(false, |changed, func| inliner.inline_into(func) | changed)
}

impl Inliner<'_> {
    fn count(&mut self, func: FuncId) {
        let callees = self.program.functions[func].callees();
        self.summaries[func].size = self.program.functions[func].size();
        self.summaries[func].callees = callees.len();
        self.summaries[func].is_recursive = callees.contains(&func);
        callees.into_iter().for_each(|callee| self.summaries[callee].calls += 1);
    }

    /// Takes back calls that are gone, and deletes the functions that had no others.
    fn uncount(&mut self, mut calls: Vec<FuncId>) {
        while let Some(callee) = calls.pop() {
            self.summaries[callee].calls -= 1;
            if self.summaries[callee].calls == 0 {
                calls.extend(
                    std::mem::replace(&mut self.program.functions[callee], Function::new(Text::EMPTY)).callees(),
                );
            }
        }
    }

    fn inline_into(&mut self, func: FuncId) -> bool {
        for round in 0..MAX_ROUNDS {
            let before = &self.program.functions[func];
            let calls = before.callees();
            if calls.is_empty() {
                return round > 0;
            }
            let (mut caller, mut function, mut budget) = (Caller::new(func, before), before.clone(), *self.budget);
            let mut nesting = self.summaries[func].nesting;
            let changed = inline_calls(&mut function, |call| {
                budget = budget.checked_sub(self.cost(&call, &caller).filter(|_| call.callee != func)?)?;
                caller.size += self.summaries[call.callee].size;
                nesting = nesting.max(1 + self.summaries[call.callee].nesting);
                Some(&self.program.functions[call.callee])
            });
            *self.budget = budget;
            if !changed {
                return round > 0;
            }
            simplify(&mut function);
            if self.makes_loops && loop_tail_calls(&mut function, func) {
                simplify(&mut function);
            }
            self.program.functions[func] = function;
            self.summaries[func].nesting = nesting;
            self.count(func);
            self.uncount(calls);
        }
        true
    }

    /// By how much inlining a call would grow the program, if that is worth it.
    fn cost(&self, call: &Splice, caller: &Caller) -> Option<usize> {
        let Summary { calls, size, callees, is_recursive, nesting } = self.summaries[call.callee];
        let callee = &self.program.functions[call.callee];
        if is_recursive || callee.host_op.is_some() || size > MAX_CALLEE {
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
        let is_small = size <= SMALL || size * (calls - 1) <= MAX_GROWTH;
        (is_small && self.is_hot[caller.func]).then_some(size)
    }
}

/// The functions that can run many times: those that loop or are in a cycle of calls, and all that they call.
fn find_hot(program: &Program) -> SecondaryMap<FuncId, bool> {
    let functions = &program.functions;
    let mut is_hot = SecondaryMap::with_capacity(functions.len());
    // Callees come first, so a call of a later function closes a cycle.
    let repeats = |(func, function): (FuncId, &Function)| {
        function
            .callees()
            .into_iter()
            .filter(|&callee| callee >= func)
            .chain(has_loop(function).then_some(func))
            .collect::<Vec<_>>()
    };
    let mut pending: Vec<FuncId> = functions.iter().flat_map(repeats).collect();
    while let Some(func) = pending.pop() {
        if !std::mem::replace(&mut is_hot[func], true) {
            pending.extend(functions[func].callees());
        }
    }
    is_hot
}
