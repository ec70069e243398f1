//! What the code under one `handle` can do with scopes: which of the handler's clauses they reach, and whether all that
//! runs inside them is total and performs nothing outside the handler.
//!
//! That code is the body and the items that it names, directly or not. If a function can come in as a value, by a
//! variable or an operation, it is the whole program.

use crate::tuning::typed::{DEEPEST_HELPER, LARGEST_COPIED_TERM, LARGEST_REGION};
use crate::typed::items::{Item, Items};
use crate::typed::totality::{Cause, Checker, Partial, Verdict};
use effc_ir::term::{Node, Term, Values};
use effc_ir::typed::{ClauseKind, EffectId, Handler, Label, OpId, Program};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Region {
    /// The clauses that take scopes and can run.
    pub reaches: Vec<ClauseKind>,
    pub totality: Verdict,
}

/// The scoped operations in some code, and what may happen inside the scopes of certain effects there.
type Survey = (Vec<OpId>, Vec<Partial>);

#[derive(Default)]
pub struct Regions {
    /// The small local functions of the code at hand.
    functions: Values,
    of_program: FxHashMap<Vec<EffectId>, Survey>,
}

pub fn is_scoped(program: &Program, effect: EffectId) -> bool {
    program.effects[effect].ops.iter().any(|&op| !program.ops[op].scopes.is_empty())
}

impl Regions {
    pub fn enter(&mut self, code: &Term) {
        let lets = code.nodes().filter(|it| it.node == Node::Let && it.parts[1].node == Node::Lambda);
        let small = lets.filter(|it| it.parts[1].is_within(LARGEST_COPIED_TERM));
        self.functions = small.filter_map(|it| Some((it.parts[0].binding()?.clone(), it.parts[1].clone()))).collect();
    }

    pub fn of(&mut self, items: &Items, handler: &Handler, body: &Term) -> Region {
        let (program, row) = (&*items.program, &handler.row);
        let own: Vec<EffectId> = handler.handles.iter().map(|label| label.effect).collect();
        let gives_function = |label: &Label| {
            let ops = program.effects[label.effect].ops.iter().map(|&op| &program.ops[op]);
            let given = ops.flat_map(|op| op.result.iter().chain(op.scopes.iter().flatten()));
            given.chain(&label.args).any(|ty| ty.holds_function(program))
        };
        let is_sealed = !handler.handles.iter().chain(&row.labels).any(gives_function);
        let local = close(program, body, &self.functions).filter(|_| is_sealed).and_then(|body| {
            let named = body.nodes().filter_map(|node| match &node.node {
                Node::Handle(site) => Some(Item::Handler(site.handler)),
                _ => node.function().map(Item::Function),
            });
            Some(survey(items, &own, Some(&body), &items.reach(named.collect(), LARGEST_REGION)?))
        });
        let has_unknown_effects = local.is_none() && row.tail.is_some();
        let of_program =
            || self.of_program.entry(own.clone()).or_insert_with(|| survey(items, &own, None, &items.in_use())).clone();
        let (ops, causes) = local.unwrap_or_else(of_program);
        let leaves =
            |effect| !own.contains(&effect) && (has_unknown_effects || row.labels.iter().any(|it| it.effect == effect));
        // Under a `mask`, an operation of the handler's own effect goes to another handler.
        let is_masked = causes.iter().any(|it| it.cause == Cause::Mask);
        let passes = |&op: &OpId| leaves(program.ops[op].effect) || is_masked;
        let reaches =
            ops.iter().map(|&op| ClauseKind::Op(op)).chain(ops.iter().any(passes).then_some(ClauseKind::Forward));
        let matters = |partial: &Partial| if let Cause::Effect(effect) = partial.cause { leaves(effect) } else { true };
        Region { reaches: reaches.collect(), totality: causes.into_iter().find(matters).map_or(Ok(()), Err) }
    }
}

/// `body` after the local functions that it uses, if no other function is in its free variables.
fn close(program: &Program, body: &Term, functions: &Values) -> Option<Term> {
    let mut closed = Some(body).filter(|body| body.is_within(LARGEST_REGION))?.clone();
    loop {
        let free = closed.free().find(|(_, it)| it.ty.holds_function(program));
        let Some((var, name)) = free else { return Some(closed) };
        let definition = (name.pattern(), functions.get(var)?.clone());
        closed = Some(closed.after(definition)).filter(|it| it.is_within(LARGEST_REGION))?;
    }
}

fn survey(items: &Items, own: &[EffectId], body: Option<&Term>, reached: &[Item]) -> Survey {
    let program = &*items.program;
    let code = reached.iter().flat_map(|&item| items.code(item).0.into_iter().map(move |code| (Some(item), code)));
    let code: Vec<(Option<Item>, Term)> = code.chain(body.map(|body| (None, body.clone()))).collect();
    let (mut ops, mut causes) = (Vec::new(), Vec::new());
    for node in code.iter().flat_map(|(_, code)| code.nodes()) {
        match node.node {
            Node::Op(op) if !program.ops[op].scopes.is_empty() && !ops.contains(&op) => ops.push(op),
            Node::Mask(effect) if own.contains(&effect) => causes.push(Partial { cause: Cause::Mask, span: node.span }),
            _ => {}
        }
    }
    // What is given to these may run in a scope: the operations, and the functions that pass a parameter on to one.
    let (mut openers, mut in_scopes) = (FxHashSet::default(), Vec::new());
    for round in 0..=DEEPEST_HELPER {
        let known = openers.clone();
        let opens = |term: &Term| match term.node {
            Node::Op(op) => ops.contains(&op) && own.contains(&program.ops[op].effect),
            _ => term.function().is_some_and(|id| known.contains(&id)),
        };
        in_scopes.clear();
        for (item, code) in &code {
            let given = |assumed| {
                let mut found = Vec::new();
                given_to(&opens, &mut Checker::new(items, &[]).assuming(assumed), code, &mut found);
                found
            };
            let found = given(&[]);
            in_scopes.extend(match item {
                Some(Item::Function(id))
                    if round < DEEPEST_HELPER
                        && code.params().iter().any(Term::is_function)
                        && found.iter().any(|it| it.cause == Cause::UnknownFunction) =>
                {
                    openers.insert(*id);
                    given(code.params())
                }
                _ => found,
            });
        }
        if openers.len() == known.len() {
            break;
        }
    }
    // A `handle` in a scope is total if its clauses are. Any handler here may also be taken into a scope.
    causes.extend(in_scopes.into_iter().filter(|it| it.cause != Cause::Handle));
    for handler in
        reached.iter().filter_map(|&item| if let Item::Handler(id) = item { Some(items.handler(id)) } else { None })
    {
        causes.extend(handler.clauses().flat_map(|clause| items.clause_causes(clause, false)));
    }
    (ops, causes)
}

/// Adds what the functions that `term` gives to any callee that `opens` a scope may do.
fn given_to<'a>(opens: &impl Fn(&Term) -> bool, checker: &mut Checker<'a>, term: &'a Term, found: &mut Vec<Partial>) {
    let opener = term.callee().filter(|callee| opens(callee));
    found.extend(opens(term).then_some(Partial { cause: Cause::UnknownFunction, span: term.span }));
    checker.parts(term, &mut |checker, part| {
        if opener.is_some_and(|opener| std::ptr::eq(opener, part)) {
            return;
        } else if opener.is_some() && part.is_function() {
            found.extend(checker.causes(|it| it.argument(part)));
        }
        given_to(opens, checker, part, found);
    });
}
