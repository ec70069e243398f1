//! Reads the shapes of a first-order program off its classes.

use super::flow::{Class, Classes, FLOAT, Flow, INT, STR};
use effc_ir::core::{Program, Shape, ShapeId, Shapes, Signature, Variant};
use rustc_hash::FxHashMap;

struct Reader<'a> {
    flow: &'a mut Flow,
    shapes: Shapes,
    known: FxHashMap<Class, ShapeId>,
    pending: Vec<(Class, ShapeId)>,
}

impl Reader<'_> {
    fn shape(&mut self, class: Class) -> ShapeId {
        let class = self.flow.table.find(class);
        // The first three shapes are the scalars, which all their classes share.
        if let Some(scalar) = [INT, FLOAT, STR].iter().position(|&it| it == self.flow.table.view(class).0) {
            return ShapeId::from_u32(scalar as u32);
        }
        *self.known.entry(class).or_insert_with(|| {
            let id = self.shapes.shapes.push(Shape::Data(Vec::new()));
            self.pending.push((class, id));
            id
        })
    }
}

/// Every function must be able to run, and no class may mix kinds of values.
pub fn read(program: &Program, flow: &mut Flow) -> Shapes {
    let mut reader = Reader { flow, shapes: Shapes::default(), known: FxHashMap::default(), pending: Vec::new() };
    reader.shapes.shapes.extend([Shape::Int, Shape::Float, Shape::Str]);
    for (func, function) in &program.functions {
        let classes = reader.flow.vars(func);
        let vars = classes.iter().take(function.vars.len()).map(|class| reader.shape(class)).collect();
        let result = reader.shape(reader.flow.result(func));
        reader.shapes.functions.push(Signature { vars, result });
    }
    while let Some((class, id)) = reader.pending.pop() {
        let Some(contents) = reader.flow.table.view(class).1 else { continue };
        let (element, built) = (contents.element, contents.built.clone());
        reader.shapes.shapes[id] = match element {
            Some(element) => Shape::Array(reader.shape(element)),
            None => {
                let variant = |(ctor, fields): (_, Classes)| Variant {
                    ctor,
                    fields: fields.iter().map(|it| reader.shape(it)).collect(),
                };
                Shape::Data(built.into_entries().map(variant).collect())
            }
        };
    }
    reader.shapes
}
