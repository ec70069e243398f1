//! Deforestation (Wadler, *Deforestation: Transforming Programs to Eliminate Trees*, 1990), by unfolding and folding: a
//! recursive value that has one producer and one consumer is never built.
//!
//! ```text
//! x = produce(a); …; consume(x, b)   ==>   …; fused(a, b)
//! fused(a, b) = produce's body, with consume's case for K in place of each `return K(…)`, and rewritten in the same way
//! ```
//!
//! The language is strict, so unlike in the paper the producer's call must be free to move: see `motion`. The result is
//! kept only if it calls itself, which shows that the whole value is gone and not just its first cell.

mod motion;

use crate::analysis::calls::has_loop;
use crate::analysis::totality::{Recursion, Totality};
use crate::simplify::{append_blocks, inline_calls, remove_unreachable, simplify};
use crate::tuning::deforest::{BASE_GROWTH, MAX_CONSUMER, MAX_NESTING, MAX_PRODUCER, MAX_ROUNDS};
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Atom, Atoms, BlockId, Builder, End, Expr, FuncId, Function, Prim, Program, Stmt, Var};
use effc_ir::trail::Trail;
use motion::Site;
use rustc_hash::{FxHashMap, FxHashSet};

/// A consumer, which of its parameters it takes apart, and the producer of that.
type Pair = (FuncId, usize, FuncId);

struct Deforester<'a> {
    program: &'a mut Program,
    totality: Totality,
    producers: SecondaryMap<FuncId, Option<bool>>,
    fusions: FxHashMap<Pair, Option<FuncId>>,
    /// How many fusions are being written.
    nesting: usize,
    budget: usize,
}

pub fn run(program: &mut Program) {
    let budget = BASE_GROWTH + program.functions.values().map(Function::size).sum::<usize>();
    let (funcs, (totality, producers, fusions)) = (program.functions.keys(), Default::default());
    let mut pass = Deforester { program, totality, producers, fusions, nesting: 0, budget };
    // Callees come first, so a consumer is copied with the loops inside it fused.
    funcs.for_each(|func| pass.rewrite(func));
    if !pass.fusions.is_empty() {
        remove_unreachable(program);
    }
}

impl Deforester<'_> {
    fn rewrite(&mut self, func: FuncId) {
        for _ in 0..MAX_ROUNDS {
            let callees = self.program.functions[func].callees();
            if !callees.into_iter().any(|callee| callee != func && self.is_producer(callee))
                || has_loop(&self.program.functions[func])
            {
                return;
            }
            let mut function = self.program.functions[func].clone();
            if !self.fuse_calls(&mut function) {
                return;
            }
            simplify(&mut function);
            self.program.functions[func] = function;
        }
    }

    /// A function whose recursion ends, and puts its own results in a constructor.
    fn is_producer(&mut self, func: FuncId) -> bool {
        let function = &self.program.functions[func];
        *self.producers[func].get_or_insert_with(|| {
            let stmts = || function.blocks.values().flat_map(|block| &block.stmts);
            let own_calls = stmts().filter(|stmt| matches!(stmt.expr, Expr::Call(callee, ..) if callee == func));
            let results: FxHashSet<Atom> = own_calls.map(|stmt| stmt.var.into()).collect();
            let holds_result =
                |stmt: &Stmt| matches!(&stmt.expr, Expr::Ctor(_, fields) if fields.iter().any(|it| results.contains(it)));
            function.size() <= MAX_PRODUCER && stmts().any(holds_result) && Recursion::of(func, function).ends()
        })
    }

    /// Takes the calls in the order of execution, so that a chain is fused from its source.
    fn fuse_calls(&mut self, function: &mut Function) -> bool {
        let uses = motion::uses_of_results(function);
        let (mut changed, mut unfused) = (false, Vec::new());
        for block in function.reverse_postorder() {
            for index in 0..function.blocks[block].stmts.len() {
                let Stmt { var, expr: Expr::Call(producer, args, made) } = &function.blocks[block].stmts[index] else {
                    continue;
                };
                let (var, producer, args, home) = (*var, *producer, args.clone(), Site { block, index });
                let made = made.clone();
                let Some(fusions) = self.plan(function, home, &uses[var]) else { continue };
                for (&site, fusion) in uses[var].iter().zip(fusions) {
                    if let (Some((at, fused)), Some(Expr::Call(callee, given, trail))) =
                        (fusion, site.expr_mut(function))
                    {
                        given.remove(at);
                        given.insert_from_slice(at, &args);
                        *trail = self.trail_of_both((producer, &made), (*callee, trail));
                        *callee = fused;
                    } else {
                        let own = function.fresh();
                        site.each_atom_mut(function, |atom| {
                            *atom = if *atom == var.into() { own.into() } else { *atom }
                        });
                        unfused.push((site, Stmt { var: own, expr: Expr::Call(producer, args.clone(), made.clone()) }));
                    }
                }
                // It is dead now, and keeps the places of the others.
                function.blocks[block].stmts[index].expr = Expr::Prim(Prim::ArrayEmpty, Atoms::new());
                changed = true;
            }
        }
        unfused.sort_by_key(|it| it.0.index);
        unfused.into_iter().rev().for_each(|(site, call)| function.blocks[site.block].stmts.insert(site.index, call));
        changed
    }

    /// The one call stands for whichever of the two can fail.
    fn trail_of_both(&mut self, producer: (FuncId, &Trail), consumer: (FuncId, &Trail)) -> Trail {
        match [producer.0, consumer.0].map(|func| self.totality.of_function(self.program, func)) {
            [true, _] => consumer.1.clone(),
            [false, true] => producer.1.clone(),
            [false, false] => consumer.1.common(producer.1),
        }
    }

    /// For each use of a call's result, the argument that it is and the function that does both. `None` if the call stays.
    fn plan(&mut self, function: &Function, home: Site, uses: &[Site]) -> Option<Vec<Option<(usize, FuncId)>>> {
        let Stmt { var, expr: Expr::Call(producer, ..) } = function.blocks[home.block].stmts[home.index] else {
            return None;
        };
        let is_call = |site: &Site| matches!(site.expr(function), Some(Expr::Call(..)));
        (uses.iter().any(is_call) && self.is_producer(producer) && motion::are_exclusive(function, uses))
            .then_some(())?;
        let is_total = self.totality.of_function(self.program, producer);
        let is_harmless = |expr: &Expr| self.totality.of_expr(self.program, expr);
        (is_total || motion::is_next_effect(function, home, uses, is_harmless)).then_some(())?;
        let fusion = |site: &Site| {
            let Expr::Call(consumer, args, _) = site.expr(function)? else { return None };
            let at = args.iter().position(|&arg| arg == var.into())?;
            Some((at, self.fused((*consumer, at, producer))?))
        };
        let fusions: Vec<_> = uses.iter().map(fusion).collect();
        let needed = if is_total { 1 } else { uses.len() };
        (fusions.iter().flatten().count() >= needed).then_some(fusions)
    }

    fn fused(&mut self, pair @ (consumer, at, producer): Pair) -> Option<FuncId> {
        if let Some(&known) = self.fusions.get(&pair) {
            return known;
        }
        self.fusions.insert(pair, None);
        let (taker, maker) = (&self.program.functions[consumer], &self.program.functions[producer]);
        let fits = taker.size() <= MAX_CONSUMER && self.nesting < MAX_NESTING;
        (fits && Recursion::of(consumer, taker).takes_apart(at)).then_some(())?;
        let most = 2 * (taker.size() + maker.size());
        self.budget = self.budget.checked_sub(most / 2)?;
        let body = unfold(compose(consumer, taker, at, maker), consumer, taker, at, most)?;
        let func = self.program.functions.push(body);
        self.fusions.insert(pair, Some(func));
        self.nesting += 1;
        self.rewrite(func);
        self.nesting -= 1;
        self.producers[func] = None;
        self.totality.forget(func);
        let fused = self.program.functions[func].callees().contains(&func).then_some(func);
        self.fusions.insert(pair, fused);
        fused
    }
}

/// fn(b, a, c) { consume(b, produce(a), c) },   with the call of `consume` at each way out of `produce`
fn compose(func: FuncId, consumer: &Function, at: usize, producer: &Function) -> Function {
    let mut builder = Builder::new(consumer.name);
    let mut params =
        |of: &Function, vars: &[Var]| vars.iter().map(|&var| builder.param(of.vars[var])).collect::<Atoms>();
    let before = params(consumer, &consumer.params()[..at]);
    let args = params(producer, producer.params());
    let after = params(consumer, &consumer.params()[at + 1..]);
    let body = append_blocks(&mut builder.function, producer, None);
    builder.end(End::Jump(body, args));
    for block in builder.function.blocks.keys() {
        builder.current = block;
        let value = match builder.function.blocks[block].end.clone() {
            End::Return(value) => value,
            End::Tail(call) => builder.bind(call),
            _ => continue,
        };
        builder.end(End::Tail(Expr::Call(
            func,
            before.iter().chain([&value]).chain(&after).copied().collect(),
            Trail::NONE,
        )));
    }
    Function { is_bounded: true, ..builder.function }
}

/// consume(K(a), b)   ==>   consume's case for K.   `None` if that makes the function larger than `most`.
fn unfold(mut function: Function, func: FuncId, consumer: &Function, at: usize, most: usize) -> Option<Function> {
    for _ in 0..MAX_ROUNDS {
        // Tail calls would share one copy.
        let mut builder = Builder { function, current: BlockId::ENTRY };
        for block in builder.function.blocks.keys() {
            if let End::Tail(call) = builder.function.blocks[block].end.clone() {
                builder.current = block;
                let result = builder.bind(call);
                builder.end(End::Return(result));
            }
        }
        function = builder.function;
        let stmts = function.blocks.values().flat_map(|block| &block.stmts);
        let built: FxHashSet<Atom> =
            stmts.filter(|stmt| matches!(stmt.expr, Expr::Ctor(..))).map(|stmt| stmt.var.into()).collect();
        let changed = inline_calls(&mut function, |call| {
            let is_known = || matches!(call.args[at], Atom::Ctor(_)) || built.contains(&call.args[at]);
            (call.callee == func && is_known()).then_some(consumer)
        });
        simplify(&mut function);
        if function.size() > most {
            return None;
        }
        if !changed {
            break;
        }
    }
    Some(function)
}
