//! The handler for consumer(handle p with h(s), a): the old `endo`, and a new `base`.

use super::{Fusion, Obstacle, Pass};
use crate::tuning::typed::{DRIVING_FUEL, LONGEST_CONSUMER_CHAIN};
use crate::typed::drive::{Consumer, Stuck, drive};
use crate::typed::items::{Items, own_type_args};
use effc_ir::term::algebra::Part;
use effc_ir::term::{Site, Term, Values};

impl Pass<'_> {
    /// Gives the `handle` at `site`, whose arguments and body are `parts`, a handler that holds the consumer.
    pub fn derive(&mut self, consumer: &Consumer, site: &mut Site, parts: &mut Vec<Term>) -> Result<Fusion, Obstacle> {
        let (from, old) = (site.handler, self.items.handler(site.handler));
        let generation = self.generations.get(&from).map_or(1, |earlier| earlier + 1);
        if old.level.is_some() {
            return Err(Obstacle::Indexed);
        } else if generation > LONGEST_CONSUMER_CHAIN || old.terms().flat_map(Term::nodes).nth(DRIVING_FUEL).is_some() {
            return Err(Obstacle::TooLarge);
        }
        let (mut new, mut outer) =
            (old.specialised(&self.walk.generics, &site.type_args, &site.input), consumer.clone());
        let (inner, fixed, (base, laws)) = loop {
            let (inner, fixed) = adopt(&self.items, &outer);
            let outcome = drive(&self.items, &inner, |driver| {
                let mut base = Part { output: inner.output(), ..new.outermost().clone() };
                base.extra_state.extend(inner.state().iter().map(Term::pattern));
                base.clauses.iter_mut().try_for_each(|clause| driver.consume(clause)).map(|()| base)
            });
            match outcome {
                Ok(derived) => break (inner, fixed, derived),
                Err(Stuck::Changes(operand)) => outer.changing.push(operand),
                Err(Stuck::Obstacle(obstacle)) => return Err(obstacle),
                Err(Stuck::Needs(_)) => unreachable!("a consumer is not taken by cases"),
            }
        };
        new.header.name = format!("{}_{}", self.name(consumer).trim_start_matches('_'), old.header.name);
        (new.header.row, new.base) = (inner.widen(&new.header.row), Some(base));
        new.params.extend(fixed.iter().map(|(param, _)| (param.pattern(), false)));
        // A definition that stood for a variable twice has been put in twice, binders and all.
        let last = parts.len() - 1;
        parts.splice(last..last, outer.state().iter().map(Term::renamed));
        parts.splice(old.params.len()..old.params.len(), fixed.iter().map(|(_, arg)| arg.renamed()));
        (site.handler, site.type_args) =
            (self.items.declare(from, &new, consumer.totality.is_ok()), own_type_args(&self.walk.generics));
        self.generations.insert(site.handler, generation);
        Ok(Fusion { from, derived: site.handler, laws })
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
