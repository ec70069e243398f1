//! Dead argument elimination, with interprocedural constant propagation: a parameter goes if nothing reads it, or if every
//! call gives it one constant. Passing it on does not count as reading it.
//!
//! ```text
//! fn f(x, unused, n) { … }; f(a, b, 8)   ==>   fn f(x) { …[8/n] }; f(a)
//! ```

use crate::simplify::simplify_each;
use cranelift_entity::{EntityRef, SecondaryMap};
use effc_ir::core::{Atom, BlockId, Expr, FuncId, Program};

type Param = (FuncId, usize);

#[derive(Clone, Copy, Default, PartialEq)]
enum Given {
    #[default]
    Nothing,
    Constant(Atom),
    Many,
}

#[derive(Clone, Default)]
struct Facts {
    is_read: bool,
    given: Given,
    /// The parameters that this one is passed on as, and those that are passed on as this one.
    targets: Vec<Param>,
    sources: Vec<Param>,
}

impl Facts {
    /// Returns whether this tells anything new.
    fn give(&mut self, given: Given) -> bool {
        let before = self.given;
        self.given = match (before, given) {
            (Given::Nothing, other) | (other, Given::Nothing) => other,
            _ if before == given => before,
            _ => Given::Many,
        };
        self.given != before
    }

    fn is_kept(&self) -> bool {
        self.is_read && !matches!(self.given, Given::Constant(_))
    }
}

/// Returns whether any went.
pub fn run(program: &mut Program) -> bool {
    let facts = analyse(program);
    let loses_params = |func: FuncId| !facts[func].iter().all(Facts::is_kept);
    let mut changed = Vec::new();
    for (func, function) in program.functions.iter_mut() {
        let mut is_changed = loses_params(func);
        for expr in function.exprs_mut() {
            if let Expr::Call(callee, args, _) = expr
                && loses_params(*callee)
            {
                let mut facts = facts[*callee].iter();
                args.retain(|_| facts.next().is_some_and(Facts::is_kept));
                is_changed = true;
            }
        }
        if !is_changed {
            continue;
        }
        let mut constants = vec![None; function.vars.len()];
        let mut own = facts[func].iter();
        function.blocks[BlockId::ENTRY].params.retain(|param| {
            let Some(facts) = own.next() else { return true };
            constants[param.index()] = if let Given::Constant(atom) = facts.given { Some(atom) } else { None };
            facts.is_kept()
        });
        for block in function.blocks.values_mut() {
            block.each_atom_mut(|atom| *atom = atom.as_var().and_then(|var| constants[var.index()]).unwrap_or(*atom));
        }
        changed.push(func);
    }
    simplify_each(program, changed)
}

fn analyse(program: &Program) -> SecondaryMap<FuncId, Vec<Facts>> {
    let mut facts: SecondaryMap<FuncId, Vec<Facts>> = SecondaryMap::with_capacity(program.functions.len());
    let fixed = Facts { is_read: true, given: Given::Many, ..Facts::default() };
    for (func, function) in &program.functions {
        facts[func] =
            vec![if function.host_op.is_some() { fixed.clone() } else { Facts::default() }; function.params().len()];
    }
    program.entries.iter().for_each(|entry| facts[entry.func].fill(fixed.clone()));
    for (func, function) in &program.functions {
        let mut position = vec![None; function.vars.len()];
        function.params().iter().enumerate().for_each(|(index, param)| position[param.index()] = Some(index));
        let as_param = |atom: &Atom| position[atom.as_var()?.index()];
        let mut read = Vec::new();
        for expr in function.exprs() {
            let Expr::Call(callee, args, _) = expr else {
                expr.each_atom(|atom| read.extend(as_param(atom)));
                continue;
            };
            for (index, arg) in args.iter().enumerate() {
                if let Some(own) = as_param(arg) {
                    facts[func][own].targets.push((*callee, index));
                    facts[*callee][index].sources.push((func, own));
                } else {
                    facts[*callee][index].give(if arg.as_var().is_some() {
                        Given::Many
                    } else {
                        Given::Constant(*arg)
                    });
                }
            }
        }
        let ends =
            function.blocks.values().map(|block| &block.end).filter(|end| !matches!(end, effc_ir::core::End::Tail(_)));
        ends.for_each(|end| end.each_atom(|atom| read.extend(as_param(atom))));
        read.into_iter().for_each(|index| facts[func][index].is_read = true);
    }
    let mut pending: Vec<Param> =
        facts.iter().flat_map(|(func, all)| (0..all.len()).map(move |index| (func, index))).collect();
    while let Some((func, index)) = pending.pop() {
        let Facts { is_read, given, .. } = facts[func][index];
        let targets = std::mem::take(&mut facts[func][index].targets);
        pending.extend(targets.iter().filter(|&&(callee, index)| facts[callee][index].give(given)));
        facts[func][index].targets = targets;
        // Once read, a parameter has nothing more to tell its sources.
        let sources = if is_read { std::mem::take(&mut facts[func][index].sources) } else { Vec::new() };
        let is_newly_read = |&(caller, index): &Param| !std::mem::replace(&mut facts[caller][index].is_read, true);
        pending.extend(sources.into_iter().filter(is_newly_read));
    }
    facts
}
