//! `show` appends to one string, which stays unshared, so it takes linear time.

use super::{Expander, Job, Operand};
use crate::generate::when_equal;
use effc_ir::core::{Atom, Builder, Ctor, CtorOrigin, End, Prim, Shape, ShapeId, Text};

impl Expander<'_> {
    pub(super) fn show(&mut self, code: &mut Builder, text: Atom, value: Operand) -> End {
        match self.shapes[value.1] {
            Shape::Int | Shape::Float | Shape::Str => End::Return(self.append_value(code, text, value)),
            Shape::Array(item) => {
                let text = self.append(code, text, "[");
                End::Tail(self.call(Job::ShowItems(item), &[text, value.0, Atom::Int(0)]))
            }
            Shape::Data(_) => self.cases(
                code,
                value,
                |this, variant| this.origin(variant.ctor) != CtorOrigin::Internal,
                |this, code, ctor, fields| match this.origin(ctor) {
                    CtorOrigin::Box => this.show(code, text, fields[0]),
                    CtorOrigin::Declared(id) if id == this.prelude.nil => End::Return(this.append(code, text, "[]")),
                    CtorOrigin::Declared(id) if id == this.prelude.cons => this.show_cell(code, text, "[", fields),
                    _ => this.show_fields(code, text, ctor, fields),
                },
                |_, _| End::Unreachable,
            ),
        }
    }

    fn show_fields(&mut self, code: &mut Builder, mut text: Atom, ctor: Ctor, fields: &[Operand]) -> End {
        let (name, source) = (self.program.ctors[ctor].name, self.source);
        let labels = if let CtorOrigin::Declared(id) = self.origin(ctor) { &source.ctors[id].labels[..] } else { &[] };
        let label = |index: usize| labels.get(index).map_or(String::new(), |label| format!("{label}: "));
        if fields.is_empty() && name != Text::EMPTY {
            return End::Return(code.prim(Prim::Concat, &[text, Atom::Str(name)]));
        }
        text = self.append(code, text, &format!("{}({}", self.program.text(name), label(0)));
        for (index, &field) in fields.iter().enumerate() {
            if index > 0 {
                text = self.append(code, text, &format!(", {}", label(index)));
            }
            text = self.append_value(code, text, field);
        }
        End::Return(self.append(code, text, ")"))
    }

    fn show_cell(&mut self, code: &mut Builder, text: Atom, before: &str, cell: &[Operand]) -> End {
        let text = self.append(code, text, before);
        let text = self.append_value(code, text, cell[0]);
        End::Tail(self.call(Job::ShowRest(cell[1].1), &[text, cell[1].0]))
    }

    pub(super) fn show_rest(&mut self, code: &mut Builder, text: Atom, list: Operand) -> End {
        self.cases(
            code,
            list,
            |this, variant| this.origin(variant.ctor) == CtorOrigin::Declared(this.prelude.cons),
            |this, code, _, cell| this.show_cell(code, text, ", ", cell),
            |this, code| End::Return(this.append(code, text, "]")),
        )
    }

    pub(super) fn show_items(&mut self, code: &mut Builder, args: &[Atom], item: ShapeId) -> End {
        let (text, array, index) = (args[0], args[1], args[2]);
        let mut go_on = |code: &mut Builder, before: &str, is_end: bool| {
            let text = if before.is_empty() { text } else { self.append(code, text, before) };
            if is_end {
                return End::Return(text);
            }
            let value = code.prim(Prim::ArrayGet, &[array, index]);
            let (text, next) =
                (self.append_value(code, text, (value, item)), code.prim(Prim::Add, &[index, Atom::Int(1)]));
            End::Tail(self.call(Job::ShowItems(item), &[text, array, next]))
        };
        let length = code.prim(Prim::ArrayLength, &[array]);
        when_equal(code, index, length, |code| go_on(code, "]", true));
        when_equal(code, index, Atom::Int(0), |code| go_on(code, "", false));
        go_on(code, ", ", false)
    }

    fn append_value(&mut self, code: &mut Builder, text: Atom, (value, shape): Operand) -> Atom {
        let prim = match self.shapes[shape] {
            Shape::Int => Prim::ShowInt,
            Shape::Float => Prim::ShowFloat,
            Shape::Str => Prim::ShowStr,
            Shape::Array(_) | Shape::Data(_) => return code.bind(self.call(Job::Show(shape), &[text, value])),
        };
        let shown = code.prim(prim, &[value]);
        code.prim(Prim::Concat, &[text, shown])
    }

    fn append(&mut self, code: &mut Builder, text: Atom, more: &str) -> Atom {
        code.prim(Prim::Concat, &[text, Atom::Str(self.program.intern(more))])
    }
}
