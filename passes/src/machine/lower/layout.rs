//! How the values of each shape are held: as words in registers, or as a cell.

use crate::tuning::layout::{FEW_VARIANTS, NARROW_VARIANT, PASSED_WORDS, STORED_WORDS, UPDATED_WORDS};
use cranelift_entity::{EntityRef, SecondaryMap};
use effc_ir::core::{self, Shape, ShapeId, Shapes, Variant};
use effc_ir::graph;
use effc_ir::machine::{Class, Form, Kind, KindInfo, Program};
use smallvec::{SmallVec, smallvec};

const CLASSES: [Class; 3] = [Class::Cell, Class::Int, Class::Float];

pub type Classes = SmallVec<[Class; 4]>;

#[derive(Clone, Default)]
pub struct Layout {
    /// The words of a value. If it is unboxed and has several variants, the first is the variant's index.
    pub classes: Classes,
    pub is_boxed: bool,
    /// An array has one for its items, and one for the content of a mutable cell, which has the same shape.
    pub variants: Vec<VariantLayout>,
}

#[derive(Clone)]
pub struct VariantLayout {
    /// Where each word of the fields goes: in the cell, or among the value's own words.
    pub places: SmallVec<[u32; 4]>,
    pub kind: Kind,
    /// For a wide variant of an unboxed value: the word that holds the cell with its fields.
    pub cell_at: Option<u32>,
}

impl VariantLayout {
    /// The words of an unboxed value that the variant uses.
    pub fn words(&self) -> &[u32] {
        if self.cell_at.is_some() { self.cell_at.as_slice() } else { &self.places }
    }
}

pub type Layouts = SecondaryMap<ShapeId, Layout>;

struct Planner<'a> {
    shapes: &'a Shapes,
    is_stored: SecondaryMap<ShapeId, bool>,
    is_updated: SecondaryMap<ShapeId, bool>,
    is_planned: SecondaryMap<ShapeId, bool>,
    layouts: Layouts,
}

pub fn variants(shapes: &Shapes, shape: ShapeId) -> &[Variant] {
    if let Shape::Data(variants) = &shapes.shapes[shape] { variants } else { &[] }
}

pub fn fields(shapes: &Shapes, shape: ShapeId) -> impl Iterator<Item = ShapeId> {
    variants(shapes, shape).iter().flat_map(|variant| variant.fields.iter().copied())
}

fn parts(shapes: &Shapes, shape: ShapeId) -> SmallVec<[ShapeId; 4]> {
    if let Shape::Array(item) = shapes.shapes[shape] { smallvec![item] } else { fields(shapes, shape).collect() }
}

/// Adds the kinds of cells to `program`.
pub fn lay_out(source: &core::Program, shapes: &Shapes, program: &mut Program) -> Layouts {
    let (is_stored, is_planned) = Default::default();
    let is_updated = super::wide::updated_across_calls(source, shapes);
    let mut planner = Planner { shapes, is_stored, is_updated, is_planned, layouts: Layouts::new() };
    planner.break_cycles(source);
    planner.find_stored();
    shapes.shapes.keys().for_each(|shape| planner.plan(shape));
    let cycles = graph::components(shapes.shapes.len(), |shape| parts(shapes, shape));
    for shape in shapes.shapes.keys() {
        let holds_itself = parts(shapes, shape).iter().any(|&part| cycles[part] == cycles[shape]);
        planner.add_kinds(shape, holds_itself, source, program);
    }
    planner.layouts
}

/// Gives each word the next place of its class, which `next` holds in the order of [`CLASSES`].
fn place(words: &[Class], mut next: [u32; 3]) -> SmallVec<[u32; 4]> {
    let take = |word: &Class| {
        let next = &mut next[CLASSES.iter().take_while(|&class| class != word).count()];
        *next += 1;
        *next - 1
    };
    words.iter().map(take).collect()
}

fn census(words: &[Class]) -> [u32; 3] {
    CLASSES.map(|class| words.iter().filter(|&&word| word == class).count() as u32)
}

impl Planner<'_> {
    /// Boxes a shape in every cycle: one that holds itself if there is any, or else the widest.
    fn break_cycles(&mut self, source: &core::Program) {
        let shapes = self.shapes;
        for shape in shapes.shapes.keys() {
            self.layouts[shape].is_boxed = fields(shapes, shape).any(|field| field == shape)
                || variants(shapes, shape).iter().any(|it| source.ctors[it.ctor].is_boxed);
        }
        let unboxed_fields = |shape| fields(shapes, shape).filter(|&field| !self.layouts[field].is_boxed).collect();
        let cycles = graph::components(shapes.shapes.len(), unboxed_fields);
        let mut widest_first: Vec<_> = shapes.shapes.keys().collect();
        widest_first.sort_by_cached_key(|&shape| std::cmp::Reverse(fields(shapes, shape).count()));
        let mut is_open = vec![None; shapes.shapes.len()];
        widest_first.into_iter().for_each(|shape| self.box_on_return(shape, &cycles, &mut is_open));
    }

    fn box_on_return(&mut self, shape: ShapeId, cycles: &SecondaryMap<ShapeId, usize>, is_open: &mut [Option<bool>]) {
        match is_open[shape.index()] {
            Some(true) => self.layouts[shape].is_boxed = true,
            Some(false) => {}
            None => {
                is_open[shape.index()] = Some(true);
                for field in fields(self.shapes, shape).filter(|&field| cycles[field] == cycles[shape]) {
                    self.box_on_return(field, cycles, is_open);
                }
                is_open[shape.index()] = Some(false);
            }
        }
    }

    fn find_stored(&mut self) {
        let mut pending = Vec::new();
        for (id, shape) in &self.shapes.shapes {
            match shape {
                Shape::Array(item) => pending.push(*item),
                _ if self.layouts[id].is_boxed => pending.push(id),
                _ => {}
            }
        }
        while let Some(shape) = pending.pop() {
            if !std::mem::replace(&mut self.is_stored[shape], true) {
                pending.extend(fields(self.shapes, shape));
            }
        }
    }

    fn words(&mut self, fields: &[ShapeId]) -> Classes {
        fields.iter().for_each(|&field| self.plan(field));
        fields.iter().flat_map(|&field| self.layouts[field].classes.iter().copied()).collect()
    }

    fn plan(&mut self, shape: ShapeId) {
        if std::mem::replace(&mut self.is_planned[shape], true) {
            return;
        }
        self.layouts[shape].classes = match &self.shapes.shapes[shape] {
            Shape::Int => smallvec![Class::Int],
            Shape::Float => smallvec![Class::Float],
            Shape::Data(variants) if !self.layouts[shape].is_boxed => self.unbox(shape, variants),
            Shape::Data(_) | Shape::Str | Shape::Array(_) => smallvec![Class::Cell],
        };
    }

    /// The variants share words of one class, so that a word is counted always or never.
    fn unbox(&mut self, shape: ShapeId, variants: &[Variant]) -> Classes {
        let mut words: Vec<_> = variants.iter().map(|variant| self.words(&variant.fields)).collect();
        // A few wide variants would make every value slow to copy, to count and to store. They get a cell each.
        let is_wide = |words: &Classes| words.len() + census(words)[0] as usize > NARROW_VARIANT;
        let has_few_wide = self.is_stored[shape] && 2 * words.iter().filter(|it| is_wide(it)).count() < words.len();
        let has_cell: Vec<bool> = words.iter().map(|words| has_few_wide && is_wide(words)).collect();
        words.iter_mut().zip(&has_cell).filter(|it| *it.1).for_each(|(words, _)| *words = smallvec![Class::Cell]);
        let most = words.iter().map(|words| census(words)).fold([0; 3], |a, b| [0, 1, 2].map(|at| a[at].max(b[at])));
        let mut classes: Classes = (variants.len() > 1).then_some(Class::Int).into_iter().collect();
        let starts = [0, 1, 2].map(|at| {
            let start = classes.len() as u32;
            classes.extend((0..most[at]).map(|_| CLASSES[at]));
            start
        });
        let most_words = if self.is_stored[shape] { STORED_WORDS } else { PASSED_WORDS };
        if classes.len() > if self.is_updated[shape] { most_words.min(UPDATED_WORDS) } else { most_words } {
            self.layouts[shape].is_boxed = true;
            return smallvec![Class::Cell];
        }
        let variant = |(words, has_cell): (&Classes, bool)| VariantLayout {
            places: place(words, starts),
            kind: Kind::NIL,
            cell_at: has_cell.then_some(starts[0]),
        };
        self.layouts[shape].variants = words.iter().zip(has_cell).map(variant).collect();
        classes
    }

    /// Whether a value is nothing but the index of its variant, as a `Bool` is, and that fits in a byte.
    fn is_small_tag(&self, shape: ShapeId) -> bool {
        self.layouts[shape].classes[..] == [Class::Int] && (2..=256).contains(&variants(self.shapes, shape).len())
    }

    fn add_kinds(&mut self, shape: ShapeId, holds_itself: bool, source: &core::Program, program: &mut Program) {
        let has_small_items = matches!(self.shapes.shapes[shape], Shape::Array(item) if self.is_small_tag(item));
        let mut add = |name: &str, form: Form, words: &[Class]| {
            let [cells, ints, _] = census(words);
            let name = program.names.push(name.into());
            let has_bytes = has_small_items && form == Form::Array;
            let info = KindInfo { name, form, words: words.len() as u32, cells, holds_itself, has_bytes };
            let kind = program.kinds.push(info);
            VariantLayout { places: place(words, [0, cells, cells + ints]), kind, cell_at: None }
        };
        match &self.shapes.shapes[shape] {
            Shape::Array(item) => {
                let words = self.words(&[*item]);
                // A free cell needs a word for its link.
                let content: &[Class] = if words.is_empty() { &[Class::Int] } else { &words };
                self.layouts[shape].variants =
                    vec![add("Array", Form::Array, &words), add("Ref", Form::Record, content)];
            }
            Shape::Data(variants) if self.layouts[shape].is_boxed => {
                let mut may_be_nil = variants.len() <= FEW_VARIANTS;
                for variant in variants {
                    let words = self.words(&variant.fields);
                    let layout = if words.is_empty() && std::mem::take(&mut may_be_nil) {
                        VariantLayout { places: SmallVec::new(), kind: Kind::NIL, cell_at: None }
                    } else {
                        let name = source.text(source.ctors[variant.ctor].name);
                        let form = if words.is_empty() { Form::Bare } else { Form::Record };
                        add(if name.is_empty() { "Tuple" } else { name }, form, &words)
                    };
                    self.layouts[shape].variants.push(layout);
                }
            }
            Shape::Data(variants) => {
                for (index, variant) in variants.iter().enumerate() {
                    if let cell_at @ Some(_) = self.layouts[shape].variants[index].cell_at {
                        let cell = add(
                            source.text(source.ctors[variant.ctor].name),
                            Form::Record,
                            &self.words(&variant.fields),
                        );
                        self.layouts[shape].variants[index] = VariantLayout { cell_at, ..cell };
                    }
                }
            }
            _ => {}
        }
    }
}
