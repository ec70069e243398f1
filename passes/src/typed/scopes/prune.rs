//! Let-floating inwards (Peyton Jones, Partain and Santos, *Let-floating: Moving Bindings to Give Faster Programs*, 1996),
//! for clauses whose continuations are total. A resumption then runs only where its result is needed.
//!
//! let b = k(false); match a { None => b, _ => a }  ==>  match a { None => k(false), _ => a }

use crate::tuning::typed::{LARGEST_COPIED_TERM, MOST_FLOATED_COPIES};
use crate::typed::items::Items;
use crate::typed::totality::Verdict;
use effc_ir::term::algebra::Clause;
use effc_ir::term::matching::{rebuilds, same_type};
use effc_ir::term::{Node, Term};

/// Changes nothing unless all the clauses are total, given that their continuations and scopes are.
pub fn prune(items: &Items, clauses: Vec<&mut Clause>) -> Verdict {
    clauses.iter().flat_map(|clause| items.clause_causes(clause, true)).next().map_or(Ok(()), Err)?;
    for body in clauses.into_iter().map(|clause| clause.code.body_mut()) {
        let carrier = body.ty.clone();
        // A helper such as `or_else(a, b)` would need both of its arguments.
        body.each_mut(&mut |call| {
            if let Some(id) = call.callee().and_then(Term::function)
                && call.parts[1..].iter().any(|arg| same_type(&arg.ty, &carrier))
                && !items.is_recursive(id)
                && let Some(helper) = items.definition(&call.parts[0], LARGEST_COPIED_TERM)
            {
                *call = helper.applied(&call.parts[1..]);
            }
        });
        body.each_mut(&mut |term| {
            if let (Node::Let, [pattern, value, rest]) = (&term.node, &mut term.parts[..]) {
                float(pattern, value, rest);
                *term = rest.take();
            }
        });
    }
    Ok(())
}

/// Binds `pattern` inside `term`, as late as can be.
fn float(pattern: &Term, value: &Term, term: &mut Term) {
    let uses = |term: &Term| pattern.nodes().map(|binder| term.uses(binder)).sum::<usize>();
    let users: Vec<usize> = (0..term.parts.len()).filter(|&at| uses(&term.parts[at]) > 0).collect();
    match (&term.node, &users[..]) {
        _ if uses(term) == 0 => {}
        _ if value.node == Node::Lambda => *term = term.take().after((pattern.clone(), value.clone())),
        _ if rebuilds(pattern, term) => *term = value.clone(),
        (Node::Match, [(1..), ..])
            if uses(term) <= MOST_FLOATED_COPIES
                && term.parts[1..].iter().all(|it| it.params().iter().all(|guard| uses(guard) == 0)) =>
        {
            users.iter().for_each(|&at| float(pattern, value, term.parts[at].body_mut()));
        }
        (Node::Let | Node::Match | Node::Call | Node::Build(_), &[at])
            if !matches!(term.parts[at].node, Node::Lambda | Node::Case) =>
        {
            float(pattern, value, &mut term.parts[at]);
        }
        _ => *term = term.take().after((pattern.clone(), value.clone())),
    }
}
