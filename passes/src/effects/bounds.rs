//! What each function may perform. It decides which functions a handler needs copies of.

use super::{Fuser, Origin};
use effc_ir::core::{Atom, Effects, Expr, FuncId, Instance};
use rustc_hash::{FxHashMap, FxHashSet};

impl Fuser<'_> {
    /// Also finds the bounds of the functions that `func` reaches and that have none yet.
    pub fn effects(&mut self, func: FuncId) -> Effects {
        if self.info[func].effects.is_none() {
            let mut group = vec![func];
            let mut is_found = FxHashSet::from_iter([func]);
            let mut next = 0;
            while let Some(&caller) = group.get(next) {
                next += 1;
                group.extend(
                    self.callees(caller)
                        .into_iter()
                        .filter(|&it| self.info[it].effects.is_none() && is_found.insert(it)),
                );
            }
            self.solve(group);
        }
        self.info[func].effects.clone().unwrap_or_default()
    }

    /// Lowers the bounds of functions that may call each other to what their simplified bodies perform.
    pub fn narrow_effects(&mut self, mut group: Vec<FuncId>) {
        // A root performs what its handlers let through, even where nothing outside can take that.
        group.retain(|&func| !matches!(self.info[func].origin, Origin::Root(..)) && !self.effects(func).is_empty());
        for callee in group.iter().flat_map(|&func| self.callees(func)).collect::<Vec<_>>() {
            self.effects(callee);
        }
        self.solve(group);
    }

    /// The least fixed point, within the bounds that the functions have already.
    fn solve(&mut self, mut pending: Vec<FuncId>) {
        struct Member {
            bound: Option<Effects>,
            callers: Vec<FuncId>,
            is_pending: bool,
        }
        let mut member = |func: FuncId| Member {
            bound: self.info[func].effects.replace(Effects::default()),
            callers: Vec::new(),
            is_pending: true,
        };
        let mut members: FxHashMap<FuncId, Member> = pending.iter().map(|&func| (func, member(func))).collect();
        for &caller in &pending {
            for callee in self.callees(caller) {
                let callers = members.get_mut(&callee).map(|it| &mut it.callers);
                callers.filter(|it| it.last() != Some(&caller)).into_iter().for_each(|it| it.push(caller));
            }
        }
        while let Some(func) = pending.pop() {
            let Some(member) = members.get_mut(&func) else { continue };
            member.is_pending = false;
            let effects = self.effects_of_body(func);
            let effects = Some(member.bound.as_ref().map_or(effects.clone(), |bound| effects.intersection(bound)));
            if effects != self.info[func].effects {
                self.info[func].effects = effects;
                for caller in member.callers.clone() {
                    let was_pending =
                        members.get_mut(&caller).is_none_or(|it| std::mem::replace(&mut it.is_pending, true));
                    pending.extend((!was_pending).then_some(caller));
                }
            }
        }
    }

    pub fn effects_of(&mut self, expr: &Expr) -> Effects {
        expr.each_callee(|&callee| drop(self.effects(callee)));
        let mut effects = Effects::default();
        self.add_effects(expr, &mut effects);
        effects
    }

    pub fn leave_handler(&self, instance: Instance, effects: &mut Effects) {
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
            Expr::Call(func, ..) => effects.include(&of(*func)),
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
