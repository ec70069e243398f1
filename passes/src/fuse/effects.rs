//! What each function may perform. It decides which functions a handler needs copies of.

use super::Fuser;
use effc_ir::core::{Atom, Effects, Expr, FuncId, Instance};
use rustc_hash::FxHashMap;

impl Fuser<'_> {
    /// A least fixed point over the functions that `func` reaches and that have no bound yet.
    pub(super) fn effects(&mut self, func: FuncId) -> Effects {
        if let Some(known) = &self.info[func].effects {
            return known.clone();
        }
        let mut callers: FxHashMap<FuncId, Vec<FuncId>> = FxHashMap::default();
        let mut pending = vec![func];
        callers.insert(func, Vec::new());
        let mut next = 0;
        while let Some(&caller) = pending.get(next) {
            next += 1;
            for expr in self.function(caller).exprs() {
                expr.each_callee(|&callee| {
                    if self.info[callee].effects.is_none() {
                        let found = callers.entry(callee).or_insert_with(|| {
                            pending.push(callee);
                            Vec::new()
                        });
                        if found.last() != Some(&caller) {
                            found.push(caller);
                        }
                    }
                });
            }
        }
        pending.iter().for_each(|&it| self.info[it].effects = Some(Effects::default()));
        let mut is_pending: FxHashMap<FuncId, bool> = pending.iter().map(|&it| (it, true)).collect();
        while let Some(changed) = pending.pop() {
            is_pending.insert(changed, false);
            let effects = Some(self.effects_of_body(changed));
            if effects != self.info[changed].effects {
                self.info[changed].effects = effects;
                pending.extend(callers[&changed].iter().filter(|&&it| is_pending.insert(it, true) == Some(false)));
            }
        }
        self.effects(func)
    }

    /// Lowers a function's bound to what its simplified body performs.
    pub(super) fn narrow_effects(&mut self, func: FuncId) {
        let bound = self.effects(func);
        if bound.is_empty() {
            return;
        }
        for callee in self.callees(func) {
            self.effects(callee);
        }
        let mut effects = Effects::default();
        while self.info[func].effects.as_ref() != Some(&effects) || effects.is_empty() {
            let assumed = self.info[func].effects.insert(effects).clone();
            effects = self.effects_of_body(func).intersection(&bound);
            if effects == assumed {
                break;
            }
        }
    }

    pub(super) fn effects_of(&mut self, expr: &Expr) -> Effects {
        expr.each_callee(|&callee| drop(self.effects(callee)));
        let mut effects = Effects::default();
        self.add_effects(expr, &mut effects);
        effects
    }

    pub(super) fn leave_handler(&self, instance: Instance, effects: &mut Effects) {
        self.handler(instance).handles.iter().for_each(|label| effects.leave_handler(label.effect));
        effects.include(&self.elaborator.clause_effects(instance));
    }

    fn effects_of_body(&self, func: FuncId) -> Effects {
        let mut effects = Effects::default();
        self.function(func).exprs().for_each(|expr| self.add_effects(expr, &mut effects));
        effects
    }

    fn add_effects(&self, expr: &Expr, effects: &mut Effects) {
        let of = |func: FuncId| self.info[func].effects.clone().unwrap_or_default();
        match expr {
            Expr::Prim(..) | Expr::Ctor(..) | Expr::Closure(_) => {}
            Expr::Call(func, _) => effects.include(&of(*func)),
            Expr::Apply(apply) => effects.include(&apply.effects),
            Expr::Op(perform) => {
                let skip = if let Atom::Int(skip) = perform.skip { Some(skip as usize) } else { None };
                effects.add(perform.effect, !perform.scopes.is_empty(), skip);
                perform.scopes.iter().for_each(|scope| effects.include(&of(scope.func)));
            }
            Expr::Handle(handle) => {
                let mut inside = of(handle.body.func);
                self.leave_handler(handle.instance, &mut inside);
                effects.include(&inside);
            }
            Expr::Mask(mask) => {
                let mut inside = of(mask.body.func);
                inside.leave_mask(mask.effect);
                effects.include(&inside);
            }
        }
    }
}
