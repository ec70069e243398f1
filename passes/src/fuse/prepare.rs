//! Brings a function to its final form for fusion: written, simplified, its callees first, and its handlers replaced.

use super::layer::{Algebra, Convention, LayerId, Stop, concat};
use super::{Attempt, Cause, Fuser, Origin, Path, Progress};
use crate::elaborate::PartKind;
use crate::report::{Site, Strategy};
use crate::simplify::{inline_calls, simplify};
use effc_ir::core::{Atom, Builder, End, Expr, FuncId, Function, Handle, Mask, Text};
use std::rc::Rc;

/// Functions up to this size are inlined before the next handler copies them.
const INLINE_SIZE: usize = 24;
/// One without effects can wait for the optimiser, which counts its calls.
const PURE_INLINE_SIZE: usize = 8;
const MAX_ROUNDS: usize = 8;

impl Fuser<'_> {
    pub(super) fn callees(&self, func: FuncId) -> Vec<FuncId> {
        self.function(func).callees()
    }

    /// In a cycle of calls this returns at once, with a body that is right but not final.
    pub(super) fn prepare(&mut self, func: FuncId) -> Attempt {
        if let Origin::Copy(_, original) = self.info[func].origin
            && self.info[func].progress == Progress::Fresh
        {
            self.prepare(original)?;
        }
        if self.info[func].progress != Progress::Fresh {
            self.first_reached = self.first_reached.min(self.info[func].place.unwrap_or(usize::MAX));
            return Ok(());
        }
        let (place, reached_before) = (self.open.len(), std::mem::replace(&mut self.first_reached, usize::MAX));
        self.open.push(func);
        self.info[func].place = Some(place);
        self.info[func].progress = Progress::Started;
        self.rewrite(func)?;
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
        Ok(())
    }

    fn rewrite(&mut self, func: FuncId) -> Attempt {
        match self.info[func].origin {
            Origin::Copy(layer, original) => self.write_copy(func, layer, original)?,
            Origin::Written if self.arity(func) > 0 => {
                self.info[func].original = Some(Rc::new(self.function(func).clone()))
            }
            _ => {}
        }
        self.charge(func)?;
        simplify(&mut self.elaborator.core.functions[func]);
        for round in 1..=MAX_ROUNDS {
            let mut changed = self.resolve_closures(func)?;
            self.prepare_callees(func)?;
            if self.function(func).exprs().any(|expr| matches!(expr, Expr::Handle(_) | Expr::Mask(_))) {
                let mut function = self.function(func).clone();
                self.replace_handlers(&mut function)?;
                self.set_body(func, function);
                self.prepare_callees(func)?;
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
            self.charge(func)?;
        }
        let has_closures = self.function(func).exprs().any(|expr| matches!(expr, Expr::Closure(_) | Expr::Apply(_)));
        let limit = if has_closures || !self.effects(func).is_empty() { INLINE_SIZE } else { PURE_INLINE_SIZE };
        let function = self.function(func);
        self.info[func].is_inlined = function.size() <= limit
            && function.host_op.is_none()
            && !matches!(self.info[func].origin, Origin::Pinned)
            && !self.callees(func).contains(&func);
        Ok(())
    }

    fn prepare_callees(&mut self, func: FuncId) -> Attempt {
        self.callees(func).into_iter().try_for_each(|callee| self.prepare(callee))
    }

    fn write_copy(&mut self, copy: FuncId, id: LayerId, original: FuncId) -> Attempt {
        let layer = self.layers[id].clone();
        let cause = self.info[copy].stack.as_ref().expect("a copy has a cause").cause;
        let function = if layer.is_reached_by(&self.effects(original)) {
            let mut function = self.function(original).clone();
            self.replace_handlers(&mut function)?;
            match layer.convention {
                Convention::Direct { .. } => self.copy_directly(function, id, cause)?,
                Convention::Continuations => self.copy_with_continuations(function, copy, id, cause)?,
            }
        } else {
            let mut builder = Builder::new(self.function(original).name);
            let context = builder.params(layer.width());
            let args = builder.params(self.arity(original));
            let result = builder.bind(Expr::Call(original, args));
            self.finish(&mut builder, &layer, &context, result);
            builder.function
        };
        self.set_body(copy, function);
        Ok(())
    }

    fn replace_handlers(&mut self, function: &mut Function) -> Attempt {
        for expr in function.exprs_mut() {
            *expr = match expr {
                Expr::Handle(handle) => self.replace_handle(handle)?,
                Expr::Mask(mask) => self.replace_mask(mask)?,
                _ => continue,
            };
        }
        Ok(())
    }

    /// handle body(a) with h(s)  ==>  run[h, body](s, a)
    fn replace_handle(&mut self, handle: &Handle) -> Attempt<Expr> {
        let Handle { site, instance, input, .. } = *handle;
        let handler = self.handler(instance);
        let cause = Cause { site, body: handle.body.func };
        let inside = self.effects(cause.body);
        let mut rest = inside.clone();
        self.leave_handler(instance, &mut rest);
        let part = if handler.base.is_some() { PartKind::Base } else { PartKind::Endo };
        let mut algebra = Algebra { instance, part, x: input, defers: false };
        algebra.defers = self.general.path(site).is_none() && self.is_worth_deferring(algebra, &inside);
        let layer = self.handler_layer(algebra, &rest);
        let strategy = match self.layers[layer].convention {
            Convention::Direct { stop: Stop::Never, .. } => Strategy::Resumes,
            Convention::Direct { .. } => Strategy::MayStop,
            Convention::Continuations => Strategy::Continuations,
        };
        let (id, stays) = (self.elaborator.handler_of(instance), self.general.reason(site));
        self.sites.entry(site).or_insert(Site { site, handler: id, strategy, stays, rewrites: Default::default() });
        let level = handler.level.map(|_| Atom::Int(0));
        let args = concat(&[&handle.args, level.as_slice(), &handle.body.captures]);
        let run = match self.general.path(site) {
            None => self.run(layer, input, cause.body, cause)?,
            Some(Path::Stacked) if self.can_stack(layer, stays) => self.stack(layer, algebra, cause)?,
            Some(_) => {
                self.general.fold_tree(site);
                self.fold_at_run_time(cause, input, |fuser, tree| fuser.run(layer, input, tree, cause))?
            }
        };
        self.info[run].effects.get_or_insert(rest);
        Ok(Expr::Call(run, args))
    }

    /// mask[E] { body(a) }  ==>  body[each operation of E passes one more handler by](a)
    fn replace_mask(&mut self, mask: &Mask) -> Attempt<Expr> {
        let cause = Cause { site: mask.site, body: mask.body.func };
        let layer = self.mask_layer(mask.effect);
        let func = if self.general.path(mask.site) == Some(Path::Tree) && self.effects(cause.body).mentions(mask.effect)
        {
            self.fold_at_run_time(cause, mask.input, |fuser, tree| fuser.under(layer, tree, cause))?
        } else {
            self.under(layer, cause.body, cause)?
        };
        Ok(Expr::Call(func, mask.body.captures.clone()))
    }
}

/// The end of a block whose last expression is `expr`, which need not be a call.
pub(super) fn tail(builder: &mut Builder, expr: Expr) {
    let end = if expr.is_call() { End::Tail(expr) } else { End::Return(builder.bind(expr)) };
    builder.end(end);
}
