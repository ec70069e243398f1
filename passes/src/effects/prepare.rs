//! Brings a function to its final form for fusion: written, simplified, its callees first, and its handlers replaced.

use super::general::{Delimited, Occupant};
use super::layer::{Algebra, Convention, LayerId, Stop, concat};
use super::{Cause, Fuser, Origin, Progress};
use crate::report::{Site, Strategy};
use crate::simplify::{inline_calls, simplify};
use crate::tuning::fusion::{INLINE_SIZE, MAX_ROUNDS, PURE_INLINE_SIZE};
use effc_ir::core::{Atom, Builder, End, Expr, FuncId, Function, Handle, Mask, Text};
use effc_ir::trail::Trail;
use std::rc::Rc;

impl Fuser<'_> {
    pub fn callees(&self, func: FuncId) -> Vec<FuncId> {
        self.function(func).callees()
    }

    /// In a cycle of calls this returns at once, with a body that is right but not final.
    pub fn prepare(&mut self, func: FuncId) {
        if let Origin::Copy(_, original) = self.info[func].origin
            && self.info[func].progress == Progress::Fresh
        {
            self.prepare(original);
        }
        if self.info[func].progress != Progress::Fresh {
            self.first_reached = self.first_reached.min(self.info[func].place.unwrap_or(usize::MAX));
            return;
        }
        let (place, reached_before) = (self.open.len(), std::mem::replace(&mut self.first_reached, usize::MAX));
        self.open.push(func);
        self.info[func].place = Some(place);
        self.info[func].progress = Progress::Started;
        self.rewrite(func);
        self.info[func].progress = Progress::Done;
        if self.first_reached < place {
            self.narrow_effects(vec![func]);
        } else {
            // The whole cycle is done, so none of it need assume the worst of the rest.
            let cycle = self.open.split_off(place);
            cycle.iter().for_each(|&member| self.info[member].place = None);
            self.narrow_effects(cycle);
        }
        self.first_reached = self.first_reached.min(reached_before);
    }

    fn rewrite(&mut self, func: FuncId) {
        match self.info[func].origin {
            Origin::Copy(layer, original) => self.write_copy(func, layer, original),
            Origin::Written if self.arity(func) > 0 => {
                self.info[func].original = Some(Rc::new(self.function(func).clone()))
            }
            _ => {}
        }
        self.charge(func);
        // A direct copy has nothing to simplify before its clauses are inlined.
        let is_direct = |layer: LayerId| matches!(self.layers[layer].convention, Convention::Direct { .. });
        let mut is_raw = matches!(self.info[func].origin, Origin::Copy(layer, _) if is_direct(layer));
        if !self.info[func].is_simple && !is_raw {
            simplify(&mut self.elaborator.core.functions[func]);
        }
        for round in 1..=MAX_ROUNDS {
            let mut changed = self.resolve_closures(func) | std::mem::take(&mut is_raw);
            self.prepare_callees(func);
            if self.function(func).exprs().any(|expr| matches!(expr, Expr::Handle(_) | Expr::Mask(_))) {
                let function = self.without_handlers(func);
                self.set_body(func, function);
                self.prepare_callees(func);
                changed = true;
            }
            // No function is inlined into itself, so this one's body can be out of the program meanwhile.
            let mut function = std::mem::replace(&mut self.elaborator.core.functions[func], Function::new(Text::EMPTY));
            changed |= round < MAX_ROUNDS
                && inline_calls(&mut function, |call| {
                    self.info[call.callee].is_inlined.then(|| self.function(call.callee))
                });
            if changed {
                simplify(&mut function);
            }
            self.set_body(func, function);
            if !changed {
                break;
            }
            self.charge(func);
        }
        self.elaborator.core.functions[func].blocks.shrink_to_fit();
        let has_closures = self.function(func).exprs().any(|expr| matches!(expr, Expr::Closure(_) | Expr::Apply(_)));
        let limit = if has_closures || !self.effects(func).is_empty() { INLINE_SIZE } else { PURE_INLINE_SIZE };
        let doubles = !self.budget.allows_doubling() && self.function(func).size() <= limit && {
            let function = self.function(func).clone();
            function.exprs().filter(|expr| !self.effects_of(expr).is_empty()).count() > 1
        };
        let function = self.function(func);
        self.info[func].is_inlined = function.size() <= limit
            && !doubles
            && function.may_be_inlined()
            && !matches!(self.info[func].origin, Origin::Pinned | Origin::Root(..))
            && !self.callees(func).contains(&func);
    }

    fn prepare_callees(&mut self, func: FuncId) {
        // Most roots only ever run under their own group, which needs nothing of them.
        let mut callees = self.callees(func);
        callees.retain(|&callee| !matches!(self.info[callee].origin, Origin::Root(..)));
        callees.into_iter().for_each(|callee| self.prepare(callee))
    }

    fn write_copy(&mut self, copy: FuncId, id: LayerId, original: FuncId) {
        let layer = self.layers[id].clone();
        let cause = self.info[copy].stack.as_ref().expect("a copy has a cause").cause;
        let function = if let Convention::General(group, level) = &layer.convention {
            self.copy_generally(copy, original, group, *level)
        } else if layer.is_reached_by(&self.effects(original)) {
            let function = self.without_handlers(original);
            if layer.takes_continuation() {
                self.copy_with_continuations(function, copy, id, cause)
            } else {
                self.copy_directly(function, id, cause)
            }
        } else {
            let mut builder = Builder::new(self.function(original).name);
            let context = builder.params(layer.width());
            let args = builder.params(self.arity(original));
            let result = builder.bind(Expr::Call(original, args, Trail::NONE));
            self.finish(&mut builder, &layer, &context, result);
            builder.function
        };
        self.set_body(copy, function);
    }

    /// A function as the user wrote it, if it is one of theirs.
    pub fn as_written(&self, func: FuncId) -> Rc<Function> {
        self.info[func].original.clone().unwrap_or_else(|| Rc::new(self.function(func).clone()))
    }

    /// A function's body, with a call in the place of each `handle` and `mask`.
    pub fn without_handlers(&mut self, func: FuncId) -> Function {
        let mut function = self.function(func).clone();
        for expr in function.exprs_mut() {
            *expr = match expr {
                Expr::Handle(handle) => self.replace_handle(handle),
                Expr::Mask(mask) => self.replace_mask(mask),
                _ => continue,
            };
        }
        function
    }

    /// What a `handle` performs, and its layer if it is fused.
    pub fn handled(&mut self, handle: &Handle) -> (Delimited, LayerId) {
        let inside = self.effects(handle.body.func);
        let mut rest = inside.clone();
        self.leave_handler(handle.instance, &mut rest);
        let mut algebra = Algebra { x: handle.input, ..self.algebras(handle.instance)[0] };
        algebra.defers = self.is_worth_deferring(algebra, &inside);
        let layer = self.handler_layer(algebra, &rest);
        (Delimited { occupant: Occupant::Handler(handle.instance), inside, rest }, layer)
    }

    pub fn masked(&mut self, mask: &Mask) -> Delimited {
        let inside = self.effects(mask.body.func);
        let mut rest = inside.clone();
        rest.leave_mask(mask.effect);
        Delimited { occupant: Occupant::Mask(mask.effect), inside, rest }
    }

    /// handle body(a) with h(s)  ==>  run[h, body](s, a)
    fn replace_handle(&mut self, handle: &Handle) -> Expr {
        let Handle { site, instance, input, .. } = *handle;
        let cause = Cause { site, body: handle.body.func };
        let (delimited, layer) = self.handled(handle);
        let strategy = match self.layers[layer].convention {
            Convention::Direct { stop: Stop::Never, .. } => Strategy::Resumes,
            Convention::Direct { .. } => Strategy::MayStop,
            _ => Strategy::Continuations,
        };
        let handler = self.elaborator.handler_of(instance);
        self.sites.entry(site).or_insert(Site::new(site, handler, strategy));
        let run = match self.fate(cause, &delimited) {
            None => self.run(layer, (instance, input), cause.body, cause),
            Some((group, stays)) => {
                let group = self.general.groups[group].clone();
                self.report_general(site, instance, stays);
                let inner = self.delimit(&group, delimited.occupant, input, cause.body);
                self.root(&group, inner, &delimited.rest, false)
            }
        };
        self.info[run].effects.get_or_insert(delimited.rest);
        let level = self.handler(instance).level.map(|_| Atom::Int(0));
        let trail = Trail::at(&self.elaborator.source.sources, site);
        Expr::Call(run, concat(&[&handle.args, level.as_slice(), &handle.body.captures]), trail)
    }

    /// mask[E] { body(a) }  ==>  body[each operation of E passes one more handler by](a)
    fn replace_mask(&mut self, mask: &Mask) -> Expr {
        let (cause, delimited) = (Cause { site: mask.site, body: mask.body.func }, self.masked(mask));
        let func = match self.fate(cause, &delimited) {
            _ if !delimited.inside.mentions(mask.effect) => cause.body,
            None => {
                let layer = self.mask_layer(mask.effect);
                self.under(layer, cause.body, cause)
            }
            Some((group, _)) => {
                let group = self.general.groups[group].clone();
                let inner = self.delimit(&group, delimited.occupant, mask.input, cause.body);
                self.root(&group, inner, &delimited.rest, false)
            }
        };
        Expr::Call(func, mask.body.captures.clone(), Trail::NONE)
    }
}

/// The end of a block whose last expression is `expr`, which need not be a call.
pub fn tail(builder: &mut Builder, expr: Expr) {
    let end = if expr.is_call() { End::Tail(expr) } else { End::Return(builder.bind(expr)) };
    builder.end(end);
}
