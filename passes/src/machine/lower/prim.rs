//! Primitives. Those on arrays hold their items' words in line.

use super::Translator;
use super::data::scatter;
use crate::tuning::layout::SHOWN_LITERAL;
use effc_ir::core::{Atom, Ctor, Prim, Scalar, Shape, Text, Var};
use effc_ir::interpret::quote_in_pieces;
use effc_ir::machine::{Class, Op, Operand, Operands, Static, Vars};
use smallvec::smallvec;

impl Translator<'_, '_> {
    pub(super) fn prim(&mut self, result: Var, prim: Prim, args: &[Atom]) {
        if prim == Prim::Keep {
            let words = args.iter().filter_map(|arg| arg.as_var()).flat_map(|var| self.words[var].iter().copied());
            let cells = words.filter(|&word| word.as_var().is_some() && self.function.class_of(word) == Class::Cell);
            self.emit(Vars::new(), Op::Keep, cells.collect());
            self.words[result] = self.construct(self.signature.vars[result], Ctor::UNIT, &[], Text::EMPTY);
            return;
        }
        if prim == Prim::Same {
            return self.same(result, args);
        }
        if prim.is_on_ref() || prim == Prim::RefSame {
            return self.ref_prim(result, prim, args);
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

    /// Values that are not boxed are the same if each of their words is.
    fn same(&mut self, result: Var, args: &[Atom]) {
        let (shapes, mut all) = (&self.signature.vars, Operand::Int(0));
        if let [Atom::Var(a), Atom::Var(b)] = *args
            && shapes[a] == shapes[b]
            && !self.module.layouts[shapes[a]].classes.contains(&Class::Float)
        {
            all = Operand::Int(1);
            for (at, (a, b)) in self.words[a].clone().into_iter().zip(self.words[b].clone()).enumerate() {
                let test = if self.function.class_of(a) == Class::Cell { Op::Same } else { Op::Prim(Prim::IntEqual) };
                let is_same = self.test(test, [a, b]);
                all = if at == 0 { is_same } else { self.test(Op::Prim(Prim::BitAnd), [all, is_same]) };
            }
        }
        self.words[result] = smallvec![all];
    }

    fn test(&mut self, op: Op, args: [Operand; 2]) -> Operand {
        let result = self.function.fresh(Class::Int);
        self.emit(smallvec![result], op, Operands::from_slice(&args));
        result.into()
    }

    /// str_length("ab")   ==>   2          "" ++ s   ==>   s          show("a")   ==>   "\"a\""
    fn fold_literal(&mut self, prim: Prim, args: &[Operand]) -> Option<Operand> {
        let &Operand::Static(id) = args.first()? else { return None };
        match (prim, &self.module.program.statics[id]) {
            (Prim::StrLength, Static::Str(text)) => Some(Operand::Int(text.len() as i64)),
            (Prim::Concat, Static::Str(text)) if text.is_empty() => Some(args[1]),
            (Prim::ShowStr, Static::Str(text)) if text.len() <= SHOWN_LITERAL => {
                let mut shown = String::new();
                quote_in_pieces(text, |piece| shown += piece);
                Some(Operand::Static(self.module.program.statics.push(Static::Str(shown))))
            }
            _ => None,
        }
    }

    fn ref_prim(&mut self, result: Var, prim: Prim, args: &[Atom]) {
        let (cells, stored) = args.split_at(if prim == Prim::RefSame { 2 } else { usize::from(prim != Prim::RefNew) });
        let shape = self.signature.vars[cells.first().and_then(|cell| cell.as_var()).unwrap_or(result)];
        let Shape::Array(content) = self.module.shapes.shapes[shape] else { unreachable!("{prim:?} has no cell") };
        let layouts = self.module.layouts;
        let (classes, layout) = (&layouts[content].classes, &layouts[shape].variants[1]);
        let mut operands: Operands = cells.iter().filter_map(|&cell| self.scalar(cell)).collect();
        match prim {
            Prim::RefNew | Prim::RefSet => {
                let words = match stored.first() {
                    Some(&value) => self.atom(value, content),
                    None => classes.iter().map(|class| class.filler()).collect(),
                };
                operands.extend(scatter(words, &layout.places, smallvec![Operand::Int(0); layout.places.len()]));
                if prim == Prim::RefNew {
                    let results = self.declare(&[result]);
                    return self.emit(results, Op::NewRef(layout.kind), operands);
                }
                self.words[result] = self.construct(self.signature.vars[result], Ctor::UNIT, &[], Text::EMPTY);
                for (word, &value) in (0..).zip(&operands[1..]) {
                    self.emit(Vars::new(), Op::Write(layout.kind, word), smallvec![operands[0], value]);
                }
            }
            Prim::RefSame => {
                let results = self.declare(&[result]);
                self.emit(results, Op::Same, operands);
            }
            _ => {
                for ((word, &place), &class) in self.declare(&[result]).into_iter().zip(&layout.places).zip(classes) {
                    let op = if prim == Prim::RefTake && class == Class::Cell { Op::Take } else { Op::Read };
                    self.emit(smallvec![word], op(layout.kind, place), operands.clone());
                }
            }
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
