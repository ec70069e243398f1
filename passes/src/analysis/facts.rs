//! What the whole-program analyses of the machine share: a node for each word, and a solver of Horn clauses over nodes.
//!
//! It takes linear time, by unit propagation (Dowling and Gallier, 1984).

use cranelift_entity::PrimaryMap;
use effc_ir::machine::{End, FuncId, Kind, Operand, Program, Var};
use std::num::NonZeroU32;

/// A variable, a result of a function, or a word of all the cells of one kind.
#[derive(Clone, Copy)]
pub struct Node(u32);

pub struct Nodes {
    /// The first node of each function's results, and of its variables.
    functions: PrimaryMap<FuncId, (u32, u32)>,
    kinds: PrimaryMap<Kind, u32>,
    count: u32,
}

impl Nodes {
    pub fn new(program: &Program) -> Nodes {
        let mut count = 0;
        let mut take = |many: usize| {
            count += many as u32;
            count - many as u32
        };
        let functions = program.functions.values().map(|it| (take(it.results.len()), take(it.vars.len()))).collect();
        let kinds = program.kinds.values().map(|kind| take(kind.words as usize)).collect();
        Nodes { functions, kinds, count }
    }

    pub fn var(&self, func: FuncId, var: Var) -> Node {
        Node(self.functions[func].1 + var.as_u32())
    }

    /// `None` for a constant.
    pub fn operand(&self, func: FuncId, operand: Operand) -> Option<Node> {
        Some(self.var(func, operand.as_var()?))
    }

    pub fn result(&self, func: FuncId, index: usize) -> Node {
        Node(self.functions[func].0 + index as u32)
    }

    pub fn word(&self, kind: Kind, word: u32) -> Node {
        Node(self.kinds[kind] + word)
    }

    /// Visits `(from, to)` wherever a jump, call or return passes a word on as it is.
    pub fn each_flow(&self, program: &Program, mut visit: impl FnMut(Node, Node)) {
        for (func, function) in &program.functions {
            for state in function.states.values() {
                let mut pass = |args: &[Operand], to: &dyn Fn(usize) -> Node| {
                    let nodes = args.iter().enumerate().filter_map(|(at, &arg)| Some((self.operand(func, arg)?, at)));
                    nodes.for_each(|(from, at)| visit(from, to(at)));
                };
                for (callee, args) in state.calls() {
                    pass(args, &|at| self.var(callee, program.functions[callee].params()[at]));
                }
                match &state.end {
                    End::Return(args) => pass(args, &|at| self.result(func, at)),
                    End::Jump(target, args) => pass(args, &|at| self.var(func, function.states[*target].params[at])),
                    End::TailCall(callee, ..) => {
                        // Both ways, since a tail call needs the two functions to agree on their results.
                        for at in 0..function.results.len() {
                            visit(self.result(*callee, at), self.result(func, at));
                            visit(self.result(func, at), self.result(*callee, at));
                        }
                    }
                    _ => {}
                }
                for step in &state.steps {
                    let Some(callee) = step.callee() else { continue };
                    (step.results.iter().enumerate())
                        .for_each(|(at, &to)| visit(self.result(callee, at), self.var(func, to)));
                }
            }
        }
    }
}

/// That one of an analysis's properties, by its index, holds of a node.
pub type Fact = (usize, Node);

struct Rule {
    other_premise: u32,
    conclusion: u32,
    /// The next rule that waits for the same fact.
    next: Option<NonZeroU32>,
}

/// The least set of facts that is closed under the rules given so far.
pub struct Facts {
    properties: usize,
    holds: Vec<bool>,
    /// One more than the index of the last rule that waits for each fact.
    waiting: Vec<Option<NonZeroU32>>,
    rules: Vec<Rule>,
    pending: Vec<u32>,
}

impl Facts {
    pub fn new(nodes: &Nodes, properties: usize) -> Facts {
        let count = nodes.count as usize * properties;
        Facts {
            properties,
            holds: vec![false; count],
            waiting: vec![None; count],
            rules: Vec::new(),
            pending: Vec::new(),
        }
    }

    fn index(&self, (property, node): Fact) -> u32 {
        node.0 * self.properties as u32 + property as u32
    }

    pub fn holds(&self, fact: Fact) -> bool {
        self.holds[self.index(fact) as usize]
    }

    pub fn assert(&mut self, fact: Fact) {
        if self.holds(fact) {
            return;
        }
        self.pending.push(self.index(fact));
        while let Some(index) = self.pending.pop() {
            self.holds[index as usize] = true;
            let mut next = self.waiting[index as usize].take();
            while let Some(rule) = next.map(|at| &self.rules[at.get() as usize - 1]) {
                if self.holds[rule.other_premise as usize] {
                    self.pending.push(rule.conclusion);
                }
                next = rule.next;
            }
        }
    }

    pub fn implies(&mut self, premise: Fact, conclusion: Fact) {
        self.both_imply(premise, premise, conclusion);
    }

    pub fn both_imply(&mut self, first: Fact, second: Fact, conclusion: Fact) {
        if self.holds(conclusion) {
            return;
        }
        if self.holds(first) && self.holds(second) {
            return self.assert(conclusion);
        }
        let (first, second, conclusion) = (self.index(first), self.index(second), self.index(conclusion));
        let mut wait = |premise: u32, other_premise: u32| {
            let next = self.waiting[premise as usize].replace(NonZeroU32::MIN.saturating_add(self.rules.len() as u32));
            self.rules.push(Rule { other_premise, conclusion, next });
        };
        wait(first, second);
        if first != second {
            wait(second, first);
        }
    }
}
