//! Inlines, callees first: functions that are small, or called once, or only by tail calls of one function.

use super::calls::callees;
use super::loops::loop_tail_calls;
use crate::simplify::{Splice, inline_calls, simplify};
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Atom, BlockId, End, Expr, FuncId, Function, Program, Text, Var};
use rustc_hash::{FxHashMap, FxHashSet};

const SMALL: usize = 14;
/// What the copies of a function that is not small may add up to.
const MAX_GROWTH: usize = 100;
/// A function that starts by taking apart what its caller has just built shrinks when it is inlined.
const SHRINKS: usize = 80;
/// These bound the work on a long chain of functions, and the size of what Cranelift allocates registers for.
const MAX_CALLEE: usize = 600;
const MAX_CALLER: usize = 3000;
const MAX_ROUNDS: usize = 8;

#[derive(Clone, Copy, Default)]
struct Summary {
    calls: usize,
    size: usize,
    is_recursive: bool,
}

struct Inliner<'a> {
    program: &'a mut Program,
    summaries: SecondaryMap<FuncId, Summary>,
    makes_loops: bool,
}

/// Returns whether anything was inlined.
pub fn inline(program: &mut Program, makes_loops: bool) -> bool {
    let mut inliner = Inliner { program, summaries: SecondaryMap::new(), makes_loops };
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
        let callees = callees(&self.program.functions[func]);
        self.summaries[func].size = self.program.functions[func].size();
        self.summaries[func].is_recursive = callees.contains(&func);
        callees.into_iter().for_each(|callee| self.summaries[callee].calls += 1);
    }

    /// Takes back calls that are gone, and deletes the functions that had no others.
    fn uncount(&mut self, mut calls: Vec<FuncId>) {
        while let Some(callee) = calls.pop() {
            self.summaries[callee].calls -= 1;
            if self.summaries[callee].calls == 0 {
                calls.extend(callees(&std::mem::replace(
                    &mut self.program.functions[callee],
                    Function::new(Text::EMPTY),
                )));
            }
        }
    }

    fn inline_into(&mut self, func: FuncId) -> bool {
        for round in 0..MAX_ROUNDS {
            let before = &self.program.functions[func];
            let calls = callees(before);
            if calls.is_empty() {
                return round > 0;
            }
            let mut tail_calls: FxHashMap<FuncId, usize> = FxHashMap::default();
            let mut built: FxHashSet<Var> = FxHashSet::default();
            for block in before.blocks.values() {
                built
                    .extend(block.stmts.iter().filter(|stmt| matches!(stmt.expr, Expr::Ctor(..))).map(|stmt| stmt.var));
                if let End::Tail(Expr::Call(callee, _)) = block.end {
                    *tail_calls.entry(callee).or_default() += 1;
                }
            }
            let mut function = before.clone();
            let mut size = self.summaries[func].size;
            let changed = inline_calls(&mut function, |call| {
                let is_chosen = call.callee != func && self.is_worth_it(&call, size, &tail_calls, &built);
                size += if is_chosen { self.summaries[call.callee].size } else { 0 };
                is_chosen.then(|| &self.program.functions[call.callee])
            });
            if !changed {
                return round > 0;
            }
            simplify(&mut function);
            if self.makes_loops && loop_tail_calls(&mut function, func) {
                simplify(&mut function);
            }
            self.program.functions[func] = function;
            self.count(func);
            self.uncount(calls);
        }
        true
    }

    fn is_worth_it(
        &self,
        call: &Splice,
        caller_size: usize,
        tail_calls: &FxHashMap<FuncId, usize>,
        built: &FxHashSet<Var>,
    ) -> bool {
        let Summary { calls, size, is_recursive } = self.summaries[call.callee];
        let callee = &self.program.functions[call.callee];
        if is_recursive || callee.host_op.is_some() || size > MAX_CALLEE {
            return false;
        }
        if caller_size > MAX_CALLER {
            return size <= SMALL / 4;
        }
        let is_decided = match callee.blocks[BlockId::ENTRY].end {
            End::Match(subject, ..) => callee.params().iter().zip(call.args).any(|(&param, arg)| {
                subject == param.into()
                    && (matches!(arg, Atom::Ctor(_)) || arg.as_var().is_some_and(|it| built.contains(&it)))
            }),
            _ => false,
        };
        size <= SMALL
            || size * (calls - 1) <= MAX_GROWTH
            || call.is_tail && tail_calls.get(&call.callee) == Some(&calls)
            || is_decided && size <= SHRINKS
    }
}
