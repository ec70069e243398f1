//! Unification of types, and of rows whose labels are scoped: different effects commute, equal ones keep their order.

use super::table::{Head, Node, Table, Ty, Tys};
use crate::typed::EffectId;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conflict {
    Differ,
    /// A type would have to contain itself.
    Infinite,
    /// The second row has no label for one of the first's.
    Lacks(EffectId),
    /// Two labels of this effect meet, and their arguments differ.
    Arguments(EffectId),
}

pub type Unified = Result<(), Conflict>;

impl Table {
    pub fn unify(&mut self, a: Ty, b: Ty) -> Unified {
        self.unify_counting(a, b, &mut 0)
    }

    fn unify_counting(&mut self, a: Ty, b: Ty, size: &mut u32) -> Unified {
        let (a, b) = (self.find(a), self.find(b));
        *size += 1;
        self.check_size(*size);
        self.spend(1);
        if a == b || self.has_overflowed {
            return Ok(());
        }
        match (self.head(a), self.head(b)) {
            // The younger variable becomes the link, which keeps chains of links short.
            (None, None) if a.0 < b.0 => self.solve(b, a),
            (None, _) => self.solve(a, b),
            (_, None) => self.solve(b, a),
            (Some(Head::Error), _) => self.poison(b, size),
            (_, Some(Head::Error)) => self.poison(a, size),
            (Some(Head::Label(effect)), _) => {
                let mut args = self.parts(a);
                let rest = args.pop().unwrap_or(Ty::ERROR);
                let (other_args, other_rest) = self.take(b, effect, &args, Some(rest))?;
                self.unify_all(&args, &other_args, size).map_err(|_| Conflict::Arguments(effect))?;
                self.unify_counting(rest, other_rest, size)
            }
            (one, other) if one == other => {
                let (parts, others) = (self.parts(a), self.parts(b));
                if parts.len() == others.len() { self.unify_all(&parts, &others, size) } else { Err(Conflict::Differ) }
            }
            _ => Err(Conflict::Differ),
        }
    }

    fn unify_all(&mut self, some: &[Ty], others: &[Ty], size: &mut u32) -> Unified {
        some.iter().zip(others).try_for_each(|(&a, &b)| self.unify_counting(a, b, size))
    }

    fn poison(&mut self, ty: Ty, size: &mut u32) -> Unified {
        self.parts(ty).into_iter().try_for_each(|part| self.unify_counting(part, Ty::ERROR, size))
    }

    fn solve(&mut self, variable: Ty, value: Ty) -> Unified {
        let Node::Variable { age, .. } = self.nodes[variable.0 as usize] else { return Err(Conflict::Differ) };
        self.adopt(variable, age, value, &mut 0)?;
        if !self.has_overflowed {
            self.links.link(variable, value);
        }
        Ok(())
    }

    /// Checks that `ty` does not hold `variable`, and makes those that it holds as old as `age`. Tells if there are none.
    fn adopt(&mut self, variable: Ty, age: u32, ty: Ty, total: &mut u32) -> Result<bool, Conflict> {
        let ty = self.find(ty);
        let before = *total;
        self.spend(1);
        let is_ground = match &mut self.nodes[ty.0 as usize] {
            _ if self.has_overflowed => false,
            _ if ty == variable => return Err(Conflict::Infinite),
            Node::Variable { age: other, .. } => {
                *other = age.min(*other);
                *total += 1;
                false
            }
            Node::Built { size: size @ 1.., .. } => {
                *total += *size;
                true
            }
            _ => {
                *total += 1;
                self.check_size(*total);
                let mut is_ground = true;
                for part in self.parts(ty) {
                    is_ground &= self.adopt(variable, age, part, total)?;
                }
                if let (true, Node::Built { size, .. }) = (is_ground, &mut self.nodes[ty.0 as usize]) {
                    *size = *total - before;
                }
                is_ground
            }
        };
        self.check_size(*total);
        Ok(is_ground)
    }

    /// What is left of a row after all its labels.
    pub fn tail(&mut self, mut row: Ty) -> Ty {
        while let Some((_, _, rest)) = self.as_label(row) {
            row = rest;
        }
        self.find(row)
    }

    pub fn is_closed(&mut self, row: Ty) -> bool {
        self.tail(row) == Ty::EMPTY_ROW
    }

    pub fn effects(&mut self, mut row: Ty) -> Vec<EffectId> {
        std::iter::from_fn(|| self.as_label(row).map(|(effect, _, rest)| (row = rest, effect).1)).collect()
    }

    /// The first label of `effect` in `row`, and the labels before it. A row that ends in a variable gains one, with the
    /// arguments `new_args`, unless `avoided` ends in the same: those two rows could never be equal.
    fn seek(
        &mut self,
        mut row: Ty,
        effect: EffectId,
        new_args: &[Ty],
        avoided: Option<Ty>,
        mut passed: impl FnMut(EffectId, Tys),
    ) -> Result<(Tys, Ty), Conflict> {
        while let Some((other, args, rest)) = self.as_label(row) {
            if other == effect {
                return Ok((args, rest));
            }
            passed(other, args);
            row = rest;
        }
        let end = self.find(row);
        match self.head(end) {
            None if avoided.is_none_or(|avoided| self.tail(avoided) != end) => {
                let rest = self.variable(true);
                let longer = self.label(effect, new_args, rest);
                self.solve(end, longer).map(|()| (new_args.into(), rest))
            }
            Some(Head::Error) => Ok((new_args.iter().map(|_| Ty::ERROR).collect(), Ty::ERROR)),
            _ => Err(Conflict::Lacks(effect)),
        }
    }

    /// The arguments of the first label of `effect`, and the row without that label.
    pub fn take(
        &mut self,
        row: Ty,
        effect: EffectId,
        new_args: &[Ty],
        avoided: Option<Ty>,
    ) -> Result<(Tys, Ty), Conflict> {
        let mut before = Vec::new();
        let (args, rest) = self.seek(row, effect, new_args, avoided, |effect, args| before.push((effect, args)))?;
        Ok((args, before.iter().rfold(rest, |rest, (effect, args)| self.label(*effect, args, rest))))
    }

    /// Lets what has the effects `row` run under `around`: a closed row fits any row that starts with it.
    pub fn fit(&mut self, mut row: Ty, around: Ty) -> Unified {
        if !self.is_closed(row) {
            return self.unify(row, around);
        }
        let mut after = FxHashMap::default();
        while let Some((effect, args, rest)) = self.as_label(row).filter(|_| !self.has_overflowed) {
            let from = after.get(&effect).copied().unwrap_or(around);
            let (found, beyond) = self.seek(from, effect, &args, None, |_, _| ())?;
            self.unify_all(&args, &found, &mut 0).map_err(|_| Conflict::Arguments(effect))?;
            if rest != Ty::EMPTY_ROW {
                after.insert(effect, beyond);
            }
            row = rest;
        }
        Ok(())
    }

    /// Unifies the type of a value with the one that is expected of it. A function's closed row may widen.
    pub fn coerce(&mut self, found: Ty, expected: Ty) -> Unified {
        match self.as_function(found) {
            Some((params, result, row)) if self.find(found) != self.find(expected) && self.is_closed(row) => {
                let wider = self.variable(true);
                let widened = self.function(&params, result, wider);
                let outcome = self.unify(widened, expected);
                outcome.and(self.fit(row, wider))
            }
            _ => self.unify(found, expected),
        }
    }

    /// Closes the row of a local function if it ends in a variable that was made after `start`, that nothing older
    /// mentions, and that its other types do not.
    pub fn close_local_row(&mut self, function: Ty, start: u32) {
        let Some((mut others, result, mut row)) = self.as_function(function) else { return };
        others.push(result);
        while let Some((_, args, rest)) = self.as_label(row) {
            others.extend(args);
            row = rest;
        }
        let tail = self.find(row);
        if matches!(self.nodes[tail.0 as usize], Node::Variable { age, .. } if age >= start)
            && others.into_iter().all(|other| self.adopt(tail, u32::MAX, other, &mut 0).is_ok())
        {
            self.links.link(tail, Ty::EMPTY_ROW);
        }
    }
}
