//! The handler for consumer(handle p with h(s), a): the old `endo`, and a new `base`.

use super::drive::{Consumer, Stuck, drive};
use super::items::Items;
use super::obstacle::Obstacle;
use effc_ir::term::algebra::{Algebra, Part};
use effc_ir::term::{Node, Site, Term, Values};
use effc_ir::typed::{Generic, HandlerId};

pub struct Derived {
    pub handler: Algebra,
    /// The laws relied on, as indices into those of `Items`.
    pub laws: Vec<usize>,
    /// For the parameters and the state that it has beyond the old handler's.
    args: Vec<Term>,
    state: Vec<Term>,
    consumer: Consumer,
}

/// For the `handle` at `site`, in an item with these generics. The new handler's name starts with `prefix`.
pub fn derive(
    items: &Items,
    generics: &[Generic],
    consumer: &Consumer,
    site: &Site,
    prefix: &str,
) -> Result<Derived, Obstacle> {
    let (mut handler, mut consumer) = (items.specialised(site, generics)?, consumer.clone());
    let (inner, fixed, (base, laws)) = loop {
        let (inner, fixed) = adopt(items, &consumer);
        let outcome = drive(items, &inner, |driver| {
            let mut base = Part { output: inner.output(), ..handler.outermost().clone() };
            base.extra_state.extend(inner.state().iter().map(Term::pattern));
            base.clauses.iter_mut().try_for_each(|clause| driver.consume(clause)).map(|()| base)
        });
        match outcome {
            Ok(derived) => break (inner, fixed, derived),
            Err(Stuck::Changes(operand)) => consumer.changing.push(operand),
            Err(Stuck::Obstacle(obstacle)) => return Err(obstacle),
            Err(Stuck::Needs(_)) => unreachable!("a consumer is not taken by cases"),
        }
    };
    handler.header.name = format!("{prefix}_{}", handler.header.name);
    (handler.header.row, handler.base) = (inner.widen(&handler.header.row), Some(base));
    handler.params.extend(fixed.iter().map(|(param, _)| (param.pattern(), false)));
    Ok(Derived {
        handler,
        laws,
        args: fixed.into_iter().map(|(_, arg)| arg).collect(),
        state: consumer.state(),
        consumer,
    })
}

impl Derived {
    /// Puts the handler in the place of the one that it was derived from.
    pub fn install(&self, items: &mut Items, handle: &mut Term) -> HandlerId {
        let Node::Handle(site) = &mut handle.node else { unreachable!("{handle:?} is no `handle`") };
        items.replace_handler(site, &self.handler, self.consumer.totality.is_ok());
        // A definition that stood for a variable twice has been put in twice, binders and all.
        let (own, last) = (self.handler.params.len() - self.args.len(), handle.parts.len() - 1);
        handle.parts.splice(last..last, self.state.iter().map(Term::renamed));
        handle.parts.splice(own..own, self.args.iter().map(Term::renamed));
        handle.ty = self.consumer.output();
        site.handler
    }
}

/// The consumer as it stands inside the handler, and the parameters that it needs there, with the site's arguments.
fn adopt(items: &Items, consumer: &Consumer) -> (Consumer, Vec<(Term, Term)>) {
    let (mut inner, mut fixed, mut values) = (consumer.clone(), Vec::new(), Values::default());
    let declared = consumer.call.parts[0].function().map(|id| items.function(id));
    for (index, operand) in inner.call.parts.iter_mut().enumerate().filter(|it| it.0 != consumer.hole) {
        let is_changing = consumer.changing.contains(&index);
        if operand.is_code() && !is_changing {
            for (var, arg) in operand.free() {
                let param = || Term::fresh(&var.0, &arg.ty, arg.span);
                values.entry(var.clone()).or_insert_with(|| fixed.push_mut((param(), arg.clone())).0.clone());
            }
            *operand = operand.copy(&mut values);
        } else {
            let name = declared.as_ref().and_then(|it| it.parts[index - 1].binding()).map_or("arg", |var| &var.0);
            let arg = std::mem::replace(operand, Term::fresh(name, &operand.ty, operand.span));
            fixed.extend((!is_changing).then(|| (operand.clone(), arg)));
        }
    }
    (inner, fixed)
}
