//! Building constructors and taking them apart.

use super::Translator;
use super::layout::{self, Layout, VariantLayout};
use effc_ir::core::{Atom, BlockId, Ctor, ShapeId, Text};
use effc_ir::machine::{Class, End, Kind, Op, Operand, Operands, State, VarInfo, Vars};
use smallvec::smallvec;

/// Puts each word at its place among `slots`.
pub fn scatter(words: Operands, places: &[u32], mut slots: Operands) -> Operands {
    words.into_iter().zip(places).for_each(|(word, &place)| slots[place as usize] = word);
    slots
}

/// A way out of a `Match`, and the variants that take it.
struct Arm {
    block: BlockId,
    variants: Vec<usize>,
}

impl Translator<'_, '_> {
    fn variant_index(&self, shape: ShapeId, ctor: Ctor) -> usize {
        let variants = layout::variants(self.module.shapes, shape);
        variants.binary_search_by_key(&ctor, |variant| variant.ctor).expect("a shape lists each constructor built")
    }

    pub(super) fn construct(&mut self, shape: ShapeId, ctor: Ctor, fields: &[Atom], name: Text) -> Operands {
        let index = self.variant_index(shape, ctor);
        let layout = &self.module.layouts[shape];
        let variant = &layout.variants[index];
        let words = self.atoms(fields, layout::variants(self.module.shapes, shape)[index].fields.iter().copied());
        if layout.is_boxed {
            return smallvec![self.cell(variant, words, name)];
        }
        let words = if variant.cell_at.is_some() { smallvec![self.cell(variant, words, name)] } else { words };
        let mut slots: Operands = layout.classes.iter().map(|class| class.filler()).collect();
        if layout.variants.len() > 1 {
            slots[0] = Operand::Int(index as i64);
        }
        scatter(words, variant.words(), slots)
    }

    fn cell(&mut self, variant: &VariantLayout, words: Operands, name: Text) -> Operand {
        let words = scatter(words.clone(), &variant.places, words);
        if words.iter().all(|word| word.as_var().is_none()) {
            return self.module.constant(variant.kind, words);
        }
        let cell = self.function.vars.push(VarInfo { name: self.module.name(name), class: Class::Cell });
        self.emit(smallvec![cell], Op::New(variant.kind), words);
        cell.into()
    }

    pub(super) fn select(&mut self, value: Atom, cases: &[(Ctor, BlockId)], default: Option<BlockId>) {
        let var = value.as_var().expect("no match has a constant operand");
        let (shape, words) = (self.signature.vars[var], self.words[var].clone());
        let layout = &self.module.layouts[shape];
        let arm = |&(ctor, block): &(Ctor, BlockId)| Arm { block, variants: vec![self.variant_index(shape, ctor)] };
        let mut arms: Vec<_> = cases.iter().map(arm).collect();
        if let Some(block) = default.filter(|_| arms.len() < layout.variants.len()) {
            let mut is_left = vec![true; layout.variants.len()];
            arms.iter().for_each(|arm| is_left[arm.variants[0]] = false);
            arms.push(Arm { block, variants: (0..is_left.len()).filter(|&index| is_left[index]).collect() });
        }
        match arms.as_slice() {
            [] => {}
            [only] => self.enter(only, shape, &words),
            _ => {
                let (tag, tag_of) = self.tag(layout, words[0]);
                let from = self.current;
                let mut cases = Vec::new();
                for arm in &arms {
                    self.current = self.function.states.push(State::default());
                    cases.push((tag_of(layout, arm.variants[0]), self.current));
                    self.enter(arm, shape, &words);
                }
                cases.pop();
                self.function.states[from].end = End::Switch(tag, cases, self.current);
            }
        }
    }

    /// The number that tells a value's variant, and that number for the variant of an index.
    fn tag(&mut self, layout: &Layout, word: Operand) -> (Operand, fn(&Layout, usize) -> i64) {
        if !layout.is_boxed {
            return (word, |_, index| index as i64);
        }
        let tag = self.function.fresh(Class::Int);
        if layout.variants.len() == 2 && layout.variants.iter().any(|variant| variant.kind == Kind::NIL) {
            self.emit(smallvec![tag], Op::Same, smallvec![word, Operand::NIL]);
            return (tag.into(), |layout, index| (layout.variants[index].kind == Kind::NIL).into());
        }
        self.emit(smallvec![tag], Op::KindOf, smallvec![word]);
        (tag.into(), |layout, index| layout.variants[index].kind.as_u32().into())
    }

    /// Binds an arm's fields in the current state, and notes what the arm tells of the value's cells.
    fn enter(&mut self, arm: &Arm, shape: ShapeId, words: &[Operand]) {
        let (layouts, params) = (self.module.layouts, &self.source.blocks[arm.block].params);
        let layout = &layouts[shape];
        let variant = &layout.variants[arm.variants[0]];
        for (place, &word) in (0..).zip(words).filter(|_| !layout.is_boxed) {
            let is_used = |&index: &usize| layout.variants[index].words().contains(&place);
            if layout.classes[place as usize] == Class::Cell && !arm.variants.iter().any(is_used) {
                self.emit(Vars::new(), Op::Is(Kind::NIL), smallvec![word]);
            }
        }
        if let Some(at) = variant.cell_at.or(layout.is_boxed.then_some(0)) {
            let cell = words[at as usize];
            if arm.variants.len() == 1 {
                self.emit(Vars::new(), Op::Is(variant.kind), smallvec![cell]);
            }
            for (field, &place) in self.declare(params).into_iter().zip(&variant.places) {
                self.emit(smallvec![field], Op::Load(variant.kind, place), smallvec![cell]);
            }
        } else {
            let mut fields = variant.places.iter().map(|&place| words[place as usize]);
            for &param in params {
                self.words[param] = fields.by_ref().take(layouts[self.signature.vars[param]].classes.len()).collect();
            }
        }
        self.pending.push((arm.block, self.current));
    }
}
