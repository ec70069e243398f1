//! Upper bounds on the operations that code performs.

use crate::typed::EffectId;
use smallvec::SmallVec;

/// The last bit of `skips`, which stands for that many handlers or any more.
const FAR: u32 = 1 << 31;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Use {
    effect: EffectId,
    is_scoped: bool,
    /// Bit `n` is set if an operation may pass `n` handlers of its effect by.
    skips: u32,
}

/// Which effects are performed, by scoped or algebraic operations, and past how many of their handlers.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Effects(SmallVec<[Use; 2]>);

impl Effects {
    /// Adds operations that pass `skip` handlers by, or any number of them.
    pub fn add(&mut self, effect: EffectId, is_scoped: bool, skip: Option<usize>) {
        let skips = skip.map_or(u32::MAX, |skip| 1 << skip.min(31));
        self.insert(Use { effect, is_scoped, skips });
    }

    fn position(&self, like: &Use) -> Result<usize, usize> {
        self.0.binary_search_by_key(&(like.effect, like.is_scoped), |it| (it.effect, it.is_scoped))
    }

    fn insert(&mut self, new: Use) {
        match self.position(&new) {
            Ok(at) => self.0[at].skips |= new.skips,
            Err(at) => self.0.insert(at, new),
        }
    }

    pub fn include(&mut self, other: &Effects) {
        if self.0.is_empty() {
            self.0 = SmallVec::from_slice(&other.0);
        } else if self != other {
            other.0.iter().for_each(|&new| self.insert(new));
        }
    }

    /// What both bounds allow.
    pub fn intersection(&self, other: &Effects) -> Effects {
        let narrowed = self.0.iter().filter_map(|mine| {
            let theirs = other.0[other.position(mine).ok()?];
            Some(Use { skips: mine.skips & theirs.skips, ..*mine }).filter(|both| both.skips != 0)
        });
        Effects(narrowed.collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn mentions(&self, effect: EffectId) -> bool {
        self.0.iter().any(|it| it.effect == effect)
    }

    pub fn has(&self, effect: EffectId, is_scoped: bool) -> bool {
        self.position(&Use { effect, is_scoped, skips: 0 }).is_ok()
    }

    pub fn retain(&mut self, mut keep: impl FnMut(EffectId, bool) -> bool) {
        self.0.retain(|it| keep(it.effect, it.is_scoped));
    }

    /// Lets the operations of some effects pass any number of handlers by.
    pub fn widen(&mut self, mut is_wide: impl FnMut(EffectId) -> bool) {
        self.0.iter_mut().filter(|it| is_wide(it.effect)).for_each(|it| it.skips = u32::MAX);
    }

    pub fn has_scoped(&self) -> bool {
        self.0.iter().any(|it| it.is_scoped)
    }

    /// Each effect, whether by scoped operations, and the one number of handlers passed by if there is only one.
    pub fn iter(&self) -> impl Iterator<Item = (EffectId, bool, Option<usize>)> {
        self.0.iter().map(|it| {
            let is_exact = it.skips.is_power_of_two() && it.skips != FAR;
            (it.effect, it.is_scoped, is_exact.then(|| it.skips.trailing_zeros() as usize))
        })
    }

    /// As seen from outside a handler of `effect`.
    pub fn leave_handler(&mut self, effect: EffectId) {
        for it in self.0.iter_mut().filter(|it| it.effect == effect) {
            it.skips = it.skips >> 1 | it.skips & FAR;
        }
        self.0.retain(|it| it.skips != 0);
    }

    /// As seen from outside a mask of `effect`.
    pub fn leave_mask(&mut self, effect: EffectId) {
        for it in self.0.iter_mut().filter(|it| it.effect == effect) {
            it.skips = it.skips << 1 | it.skips & FAR;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn performing(skip: Option<usize>) -> Effects {
        let mut effects = Effects::default();
        effects.add(EffectId::from_u32(0), false, skip);
        effects
    }

    #[test]
    fn a_handler_uses_up_a_mask_before_it_takes_the_operation() {
        let mut effects = performing(Some(0));
        effects.leave_mask(EffectId::from_u32(0));
        effects.leave_handler(EffectId::from_u32(0));
        assert_eq!(effects, performing(Some(0)));
        effects.leave_handler(EffectId::from_u32(0));
        assert!(effects.is_empty());
    }

    #[test]
    fn no_number_of_handlers_takes_an_operation_that_may_pass_any() {
        let mut effects = performing(Some(40));
        (0..100).for_each(|_| effects.leave_handler(EffectId::from_u32(0)));
        assert_eq!(effects, performing(None));
    }
}
