//! Borrow inference: which parameters and results carry a reference of their own, and which only borrow the caller's.
//!
//! After Ullrich and de Moura, *Counting Immutable Beans* (IFL 2019). Here results can be borrowed too.

use super::calls::Cycles;
use super::facts::{Facts, Node, Nodes};
use super::lenders::Lenders;
use super::liveness::{Live, Liveness};
use super::revisits::revisited_params;
use crate::tuning::reference_counts::ANCESTORS;
use cranelift_entity::PrimaryMap;
use effc_ir::core::Prim;
use effc_ir::machine::{Class, End, FuncId, Function, Op, Operand, Program, StateId, Step, Var, Vars};
use rustc_hash::FxHashSet;

/// Nothing outside the function keeps the cell alive. Such a parameter or result is owned.
const COUNTED: usize = 0;
/// Owning the cell would save a count or an allocation.
const WANTED: usize = 1;
/// The cell, or one that it leads to, may be returned.
const RETURNED: usize = 2;

pub struct Ownership {
    nodes: Nodes,
    facts: Facts,
    params: PrimaryMap<FuncId, Vars>,
}

impl Ownership {
    pub fn is_counted(&self, func: FuncId, var: Var) -> bool {
        self.facts.holds((COUNTED, self.nodes.var(func, var)))
    }

    pub fn takes_param(&self, func: FuncId, at: usize) -> bool {
        self.is_counted(func, self.params[func][at])
    }

    pub fn gives_result(&self, func: FuncId, at: usize) -> bool {
        self.facts.holds((COUNTED, self.nodes.result(func, at)))
    }

    /// Whether a borrowed result may depend on this argument.
    pub fn lends_param(&self, func: FuncId, at: usize) -> bool {
        self.facts.holds((RETURNED, self.nodes.var(func, self.params[func][at]))) && !self.takes_param(func, at)
    }

    /// Whether a step uses up a reference to its argument at an index, if that is a cell.
    pub fn takes(&self, op: &Op, at: usize) -> bool {
        if let Op::Call(func, _) = op { self.takes_param(*func, at) } else { stores(op, at) }
    }
}

fn stores(op: &Op, at: usize) -> bool {
    match op {
        Op::New(_) | Op::SetItem(_) | Op::Push(_) | Op::Pop(_) | Op::Extend(_) | Op::Close => true,
        Op::NewRef(_) | Op::Reserve(_) | Op::Repeat(_) => true,
        Op::Write(..) => at > 0,
        Op::Prim(Prim::Concat) => at == 0,
        _ => false,
    }
}

pub fn infer(program: &Program, liveness: &PrimaryMap<FuncId, Liveness>, cycles: &Cycles) -> Ownership {
    let nodes = Nodes::new(program);
    let (mut facts, revisited) = (Facts::new(&nodes, 3), &revisited_params(program, liveness, cycles));
    for (func, function) in &program.functions {
        let lenders = Lenders::new(func, function, &liveness[func], None);
        let (mut on_stack, mut sizes) = (FxHashSet::default(), FxHashSet::default());
        for step in function.steps() {
            match step.op {
                Op::NewOnStack(_) => _ = on_stack.insert(step.results[0]),
                Op::New(kind) => _ = sizes.insert(program.kinds[kind].words),
                _ => {}
            }
        }
        let mut rules = Rules {
            program,
            cycles,
            revisited,
            func,
            function,
            nodes: &nodes,
            facts: &mut facts,
            lenders,
            on_stack,
            sizes,
        };
        for id in function.states.keys() {
            liveness[func].walk_back(function, id, |step, live| rules.step(step, live));
            rules.end(id);
        }
    }
    Ownership { nodes, facts, params: program.functions.values().map(|it| it.params().into()).collect() }
}

struct Rules<'a> {
    program: &'a Program,
    cycles: &'a Cycles,
    revisited: &'a FxHashSet<(FuncId, Var)>,
    func: FuncId,
    function: &'a Function,
    nodes: &'a Nodes,
    facts: &'a mut Facts,
    lenders: Lenders,
    on_stack: FxHashSet<Var>,
    /// The sizes of the cells that the function allocates.
    sizes: FxHashSet<u32>,
}

impl<'a> Rules<'a> {
    /// The index, variable and node of each cell among `words`.
    fn cells<T: Copy + Into<Operand>>(&self, words: &'a [T]) -> impl Iterator<Item = (usize, Var, Node)> + use<'a, T> {
        let (function, func, nodes) = (self.function, self.func, self.nodes);
        let vars = words.iter().enumerate().filter_map(|(at, &word)| Some((at, word.into().as_var()?)));
        vars.filter(|&(_, var)| function.vars[var].class == Class::Cell)
            .map(move |(at, var)| (at, var, nodes.var(func, var)))
    }

    /// `to` names the cell of `from`, or one that it leads to.
    fn derive(&mut self, from: Node, to: Node) {
        self.facts.implies((COUNTED, from), (COUNTED, to));
        self.facts.implies((WANTED, to), (WANTED, from));
        self.facts.implies((RETURNED, to), (RETURNED, from));
    }

    fn step(&mut self, step: &'a Step, live: &Live) {
        let mut results = self.cells(&step.results);
        match step.op {
            Op::Call(callee, _) => self.call(callee, step, live),
            Op::NewOnStack(_) => {}
            Op::Load(kind, _) | Op::Item(kind, _) => {
                let Some(record) = self.nodes.operand(self.func, step.args[0]) else { return };
                if let Some((.., field)) = results.next() {
                    self.derive(record, field);
                }
                if matches!(step.op, Op::Load(..)) && self.sizes.contains(&self.program.kinds[kind].words) {
                    self.facts.assert((WANTED, record));
                }
            }
            _ => {
                results.for_each(|(.., result)| self.facts.assert((COUNTED, result)));
                // A string that dies there may grow at its front.
                let grows = step.op == Op::Prim(Prim::Concat);
                let stored = self.cells(&step.args).filter(|&(at, ..)| grows || stores(&step.op, at));
                stored.for_each(|(.., arg)| self.facts.assert((WANTED, arg)));
            }
        }
    }

    fn call(&mut self, callee: FuncId, step: &'a Step, live: &Live) {
        for (at, _, result) in self.cells(&step.results) {
            self.facts.implies((COUNTED, self.nodes.result(callee, at)), (COUNTED, result));
        }
        for (at, var, arg) in self.cells(&step.args) {
            let param = self.program.functions[callee].params()[at];
            let (is_revisited, param) = (self.revisited.contains(&(callee, param)), self.nodes.var(callee, param));
            if !is_revisited && !self.lenders.chain(Some(var)).take(ANCESTORS).any(|owner| live.contains(&owner)) {
                // In a recursion the callee always takes a last reference, or each level would hold on to its garbage.
                let reason =
                    if self.cycles[callee] == self.cycles[self.func] { (COUNTED, arg) } else { (WANTED, param) };
                self.facts.both_imply((COUNTED, arg), reason, (COUNTED, param));
                self.facts.implies((WANTED, param), (WANTED, arg));
                self.facts.implies((COUNTED, param), (WANTED, arg));
            }
            let lends = (RETURNED, param);
            for (.., result) in self.cells(&step.results) {
                let is_local = if self.on_stack.contains(&var) { lends } else { (COUNTED, arg) };
                self.facts.both_imply(lends, is_local, (COUNTED, result));
                self.facts.both_imply(lends, (WANTED, result), (WANTED, arg));
                self.facts.both_imply(lends, (RETURNED, result), (RETURNED, arg));
            }
        }
    }

    fn end(&mut self, id: StateId) {
        let end = &self.function.states[id].end;
        for (at, _, arg) in self.cells(end.args()) {
            match end {
                End::Jump(target, _) => {
                    let param = self.nodes.var(self.func, self.function.states[*target].params[at]);
                    self.derive(arg, param);
                }
                End::TailCall(callee, ..) => {
                    self.derive(arg, self.nodes.var(*callee, self.program.functions[*callee].params()[at]));
                }
                End::Return(_) => {
                    let result = self.nodes.result(self.func, at);
                    self.facts.assert((RETURNED, arg));
                    self.facts.implies((COUNTED, arg), (COUNTED, result));
                    self.facts.implies((COUNTED, result), (WANTED, arg));
                }
                _ => {}
            }
        }
        if let End::TailCall(callee, ..) = end {
            for at in 0..self.function.results.len() {
                let (own, other) = (self.nodes.result(self.func, at), self.nodes.result(*callee, at));
                self.facts.implies((COUNTED, own), (COUNTED, other));
                self.facts.implies((COUNTED, other), (COUNTED, own));
            }
        }
    }
}
