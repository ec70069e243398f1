//! Reads σ off the scoped clauses, and drives it through `endo`.

use super::shapes::Shapes;
use crate::tuning::typed::LONGEST_SIGMA;
use crate::typed::drive::{Consumer, Outcome, Stuck, drive};
use crate::typed::items::{Items, own_type_args};
use crate::typed::obstacle::Obstacle;
use effc_ir::term::algebra::{Algebra, Clause};
use effc_ir::term::{Node, Term, Var};
use effc_ir::typed::Type;

/// Gives the handler the smallest carrier that is found. The result is σ, as its functions in turn, and the laws used.
pub fn derive(items: &mut Items, handler: &mut Algebra) -> Result<(Vec<String>, Vec<usize>), Obstacle> {
    let (mut steps, mut all_laws) = (Vec::new(), Vec::new());
    while steps.len() < LONGEST_SIGMA {
        let called = handler.clauses().find_map(|clause| called_on_scope(items, handler, clause));
        let step = match called.map(|sigma| apply(items, handler, sigma)) {
            Some(Ok(step)) => Ok(step),
            // Of a function that does not commute, the user can learn which law it needs.
            Some(Err(Stuck::Obstacle(obstacle @ Obstacle::MissingLaw { .. }))) => {
                by_shapes(items, handler).or(Err(obstacle))
            }
            _ => by_shapes(items, handler),
        };
        if step.is_err() && !steps.is_empty() {
            break;
        }
        let (sigma, new, laws) = step?;
        steps.push(items.print(if sigma.by_cases { sigma.call.parts[0].body() } else { &sigma.call }));
        all_laws.extend(laws);
        *handler = new;
    }
    Ok((steps, all_laws))
}

type Step = (Consumer, Algebra, Vec<usize>);

/// The arguments that turn `endo`'s `x` and a scoped clause's `y` both into the one of them at `index`.
fn both_as(handler: &Algebra, index: u32) -> Vec<Type> {
    let own = Type::Param(handler.header.generics.len() as u32 + index);
    [own_type_args(&handler.header.generics), vec![own.clone(), own]].concat()
}

/// f(scope(…), a), for a total function `f` and arguments `a` that are the same in every clause.
fn called_on_scope(items: &Items, handler: &Algebra, clause: &Clause) -> Option<Consumer> {
    let scopes = &clause.code.parts[clause.scopes.clone()];
    let runs_scope = |term: &Term| {
        term.callee().and_then(Term::var).is_some_and(|var| scopes.iter().any(|it| it.binding() == Some(var)))
    };
    let lets = clause.code.nodes().filter(|it| it.node == Node::Let && runs_scope(&it.parts[1]));
    let results: Vec<&Var> = lets.filter_map(|it| it.parts[0].binding()).collect();
    let is_fixed = |var: &Var| handler.params.iter().any(|(param, is_state)| !is_state && param.binding() == Some(var));
    clause.code.nodes().filter(|node| node.callee().and_then(Term::function).is_some()).find_map(|call| {
        let hole =
            call.parts.iter().position(|it| runs_scope(it) || it.var().is_some_and(|var| results.contains(&var)))?;
        let is_constant =
            |(at, it): (usize, &Term)| at == hole || it.is_code() && it.free().all(|(var, _)| is_fixed(var));
        let mut call = Some(call).filter(|call| call.parts.iter().enumerate().all(is_constant))?.clone();
        call.parts[hole] = Term::fresh("r", &call.parts[hole].ty, call.span);
        call.instantiate(&both_as(handler, 0));
        items.check_step(&call).is_ok().then(|| Consumer::new(call, hole, Ok(())))
    })
}

/// Starts from the σ that tells nothing, and refines it wherever a clause needs more.
fn by_shapes(items: &mut Items, handler: &Algebra) -> Result<Step, Obstacle> {
    let carrier = &handler.endo.as_ref().ok_or(Obstacle::NoScopes)?.output;
    let mut shapes = Shapes::new(carrier, handler.header.generics.len() as u32, handler.header.span);
    loop {
        let sigma = shapes.sigma(items.program);
        match apply(items, handler, sigma) {
            Ok(step) => return Ok(step),
            Err(Stuck::Needs(need)) => shapes.refine(items.program, need)?,
            Err(Stuck::Obstacle(obstacle)) => return Err(obstacle),
            Err(Stuck::Changes(_)) => unreachable!("σ has no other argument"),
        }
    }
}

/// `sigma` is at `x`.
fn apply(items: &Items, handler: &Algebra, sigma: Consumer) -> Outcome<Step> {
    let mut on_scopes = sigma.clone();
    on_scopes.call.instantiate(&both_as(handler, 1));
    let (new, laws) = drive(items, &on_scopes, |driver| {
        let mut new = handler.clone();
        new.clauses_mut().filter(|it| !it.scopes.is_empty()).try_for_each(|it| driver.absorb(it, it.scopes.clone()))?;
        driver.consumer = sigma.clone();
        if let Some(endo) = &mut new.endo {
            endo.output = sigma.output();
            endo.clauses.iter_mut().try_for_each(|clause| driver.consume(clause))?;
        }
        Ok(new)
    })?;
    Ok((sigma, new, laws))
}
