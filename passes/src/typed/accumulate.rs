//! The worker/wrapper transformation (Gill and Hutton, *The Worker/Wrapper Transformation*, 2009), for a handler that joins
//! its results with a function such as `append`. A standard law `xs == wrap(unwrap(xs))` gives the other representation,
//! and `unwrap` goes into the handler as any consumer does:
//!
//! handle p with h()  ==>  wrap(handle p with h'([]))
//! choose(k) => append(k(true), k(false))  ==>  choose(k) => k(false, k(true, done))
//!
//! No result is then copied more than once, and the last resumption is a tail call.

use super::derive::derive;
use super::drive::Consumer;
use super::items::Items;
use effc_ir::term::matching::same_type;
use effc_ir::term::{Node, Term};
use effc_ir::typed::{Generic, HandlerId, Program};

/// Adds handlers, and removes none. It uses no law of the program's own, so it also runs where nothing is fused.
pub fn run(program: &mut Program) {
    let Some(mut items) = Items::new(program) else { return };
    let mut laws = items.program.laws.iter();
    items.laws.retain(|_| laws.next().is_some_and(|law| items.program.sources.files[law.span.file].is_standard));
    items.rewrite_users(joins_by_call, |items, generics, code| {
        let mut has_changed = false;
        code.each_mut(&mut |term| has_changed |= wrap(items, generics, term).is_some());
        has_changed
    });
}

fn joins_by_call(items: &Items, id: HandlerId) -> bool {
    !items.program.handlers[id].is_direct && {
        let handler = items.handler(id);
        let part = handler.outermost();
        let mut code = part.clauses.iter().flat_map(|clause| clause.code.nodes());
        code.any(|node| node.callee().and_then(Term::function).is_some() && same_type(&node.ty, &part.output))
    }
}

fn wrap(items: &mut Items, generics: &[Generic], handle: &mut Term) -> Option<()> {
    let Node::Handle(site) = &handle.node else { return None };
    let result = Term::fresh("result", &handle.ty, handle.span);
    let (law, _) = items.laws.iter().filter(|law| law.left.var().is_some()).find_map(|law| law.rewrite(&result))?;
    let hole = |call: &Term| call.parts.iter().position(|part| part.var() == law.parts[0].binding());
    let (unwrap, at) =
        law.nodes().find_map(|call| Some((call, hole(call)?))).filter(|_| joins_by_call(items, site.handler))?;
    let consumer = Consumer::new(unwrap.clone(), at, items.check_step(unwrap));
    let derived = derive(items, generics, &consumer, site, "accumulating").ok()?;
    // Where `unwrap` is left, it copies a list that the clause may have passed on whole.
    let is_unwrap = |node: &Term| node.node.names(&unwrap.parts[0].node);
    if derived.handler.outermost().clauses.iter().any(|clause| clause.code.nodes().any(is_unwrap)) {
        return None;
    }
    derived.install(items, handle);
    let mut wrapped = law.body().clone();
    wrapped.each_mut(&mut |node| {
        if hole(node).is_some() {
            *node = handle.take();
        }
    });
    *handle = wrapped;
    Some(())
}
