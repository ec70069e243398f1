//! Primitives. Those on arrays hold their items' words in line.

use super::Translator;
use super::data::scatter;
use effc_ir::core::{Atom, Ctor, Prim, Scalar, Shape, Text, Var};
use effc_ir::machine::{Class, Op, Operand, Operands, Static, Vars};
use smallvec::smallvec;

impl Translator<'_, '_> {
    pub(super) fn prim(&mut self, result: Var, prim: Prim, args: &[Atom]) {
        if prim == Prim::Same {
            return self.same(result, args);
        }
        let Some((params, gives)) = prim.signature() else { return self.array_prim(result, prim, args) };
        // An arm that can never run may have been given a constant of another type.
        let word = |(&arg, &param): (&Atom, &Scalar)| {
            let class = Class::of(param)?;
            Some(self.scalar(arg).filter(|&word| self.function.class_of(word) == class).unwrap_or(class.filler()))
        };
        let args: Operands = args.iter().zip(params).filter_map(word).collect();
        if let Some(word) = self.fold_literal(prim, &args) {
            self.words[result] = smallvec![word];
            return;
        }
        let results = if gives == Scalar::Unit {
            self.words[result] = self.construct(self.signature.vars[result], Ctor::UNIT, &[], Text::EMPTY);
            Vars::new()
        } else {
            self.declare(&[result])
        };
        self.emit(results, Op::Prim(prim), args);
    }

    fn same(&mut self, result: Var, args: &[Atom]) {
        let shapes = &self.signature.vars;
        if let [Atom::Var(a), Atom::Var(b)] = *args
            && shapes[a] == shapes[b]
            && self.module.layouts[shapes[a]].is_boxed
        {
            let (cells, results) = (smallvec![self.words[a][0], self.words[b][0]], self.declare(&[result]));
            self.emit(results, Op::Same, cells);
        } else {
            self.words[result] = smallvec![Operand::Int(0)];
        }
    }

    /// str_length("ab")   ==>   2          "" ++ s   ==>   s
    fn fold_literal(&self, prim: Prim, args: &[Operand]) -> Option<Operand> {
        let &Operand::Static(id) = args.first()? else { return None };
        match (prim, &self.module.program.statics[id]) {
            (Prim::StrLength, Static::Str(text)) => Some(Operand::Int(text.len() as i64)),
            (Prim::Concat, Static::Str(text)) if text.is_empty() => Some(args[1]),
            _ => None,
        }
    }

    fn array_prim(&mut self, result: Var, prim: Prim, args: &[Atom]) {
        let shape = self.signature.vars[args.first().and_then(|array| array.as_var()).unwrap_or(result)];
        let Shape::Array(item) = self.module.shapes.shapes[shape] else { unreachable!("{prim:?} is not expanded") };
        let layout = &self.module.layouts[shape].variants[0];
        if prim == Prim::ArrayEmpty {
            self.words[result] = smallvec![self.module.constant(layout.kind, Operands::new())];
            return;
        }
        let results = self.declare(&[result]);
        let (op, stored) = match prim {
            Prim::ArraySet => (Op::SetItem(layout.kind), args.last()),
            Prim::ArrayPush => (Op::Push(layout.kind), args.last()),
            Prim::ArrayPop => (Op::Pop(layout.kind), None),
            _ => (Op::Prim(prim), None),
        };
        let plain = &args[..args.len() - stored.iter().len()];
        let mut operands: Operands = plain.iter().filter_map(|&arg| self.scalar(arg)).collect();
        if let Some(&stored) = stored {
            let words = self.atom(stored, item);
            operands.extend(scatter(words.clone(), &layout.places, words));
        }
        if prim != Prim::ArrayGet {
            return self.emit(results, op, operands);
        }
        for (word, &place) in results.into_iter().zip(&layout.places) {
            self.emit(smallvec![word], Op::Item(layout.kind, place), operands.clone());
        }
    }
}
