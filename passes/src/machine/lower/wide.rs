//! Finds the records of which a step changes a few fields, and which are passed to calls. In registers each call would
//! move all their words. In a cell that is reused, a step costs one store for each word that it changes. One that
//! is only returned, as a result with a handler's state is, would have no cell to reuse.

use super::layout::fields;
use cranelift_entity::SecondaryMap;
use effc_ir::core::{Atom, Ctor, End, Expr, Program, ShapeId, Shapes, Var};
use effc_ir::union_find::UnionFind;

/// A record and its update may have two shapes. They are found together, or each step would allocate.
pub fn updated_across_calls(program: &Program, shapes: &Shapes) -> SecondaryMap<ShapeId, bool> {
    let (mut groups, mut is_updated, mut passed) = (UnionFind::default(), SecondaryMap::new(), Vec::new());
    for (func, function) in &program.functions {
        let signature = &shapes.functions[func];
        passed.extend(function.params().iter().map(|&param| signature.vars[param]));
        // The record, its constructor and the position that a field was taken from.
        let mut origins = SecondaryMap::<Var, Option<(Var, Ctor, usize)>>::new();
        for block in function.blocks.values() {
            if let End::Match(Atom::Var(subject), arms, None) = &block.end
                && let [(ctor, arm)] = arms[..]
            {
                let fields = function.blocks[arm].params.iter().enumerate();
                fields.for_each(|(at, &field)| origins[field] = Some((*subject, ctor, at)));
            }
        }
        for stmt in function.blocks.values().flat_map(|block| &block.stmts) {
            let Expr::Ctor(ctor, args) = &stmt.expr else { continue };
            let origin = |(at, arg): (usize, &Atom)| origins[arg.as_var()?].filter(|it| (it.1, it.2) == (*ctor, at));
            let kept = || args.iter().enumerate().filter_map(origin);
            if let Some((old, ..)) = kept().next().filter(|_| 2 * kept().count() > args.len()) {
                let [old, new] = [old, stmt.var].map(|var| signature.vars[var]);
                (is_updated[old], is_updated[new]) = (true, true);
                groups.union(old, new);
            }
        }
    }
    let (mut is_seen, mut is_passed) = (SecondaryMap::<ShapeId, bool>::new(), SecondaryMap::<ShapeId, bool>::new());
    while let Some(shape) = passed.pop() {
        if !std::mem::replace(&mut is_seen[shape], true) {
            is_passed[groups.find(shape)] = true;
            passed.extend(fields(shapes, shape));
        }
    }
    is_updated.iter_mut().for_each(|(shape, is_updated)| *is_updated &= is_passed[groups.find(shape)]);
    is_updated
}
