//! What the values of a type can hold.

use crate::typed::{Label, Program, Type};
use rustc_hash::FxHashSet;

impl Type {
    pub fn holds_generic(&self, generic: u32) -> bool {
        let holds = |ty: &Type| ty.holds_generic(generic);
        let any_label = |labels: &[Label]| labels.iter().any(|label| label.holds_generic(generic));
        match self {
            Type::Int | Type::Float | Type::Bool | Type::Str | Type::Never => false,
            Type::Param(index) => *index == generic,
            Type::Tuple(items) | Type::Named(_, items) => items.iter().any(holds),
            Type::Array(item) => holds(item),
            Type::Fn(it) => it.params.iter().any(holds) || holds(&it.result) || any_label(&it.row.labels),
            Type::Row(row) => any_label(&row.labels),
        }
    }

    /// Other than by way of a generic.
    pub fn holds_function(&self, program: &Program) -> bool {
        let (mut waiting, mut seen) = (vec![self], FxHashSet::default());
        while let Some(ty) = waiting.pop() {
            match ty {
                Type::Fn(_) => return true,
                Type::Tuple(items) => waiting.extend(items.iter()),
                Type::Array(item) => waiting.push(item),
                Type::Named(id, args) => {
                    let declared = if seen.insert(*id) { &program.types[*id].ctors[..] } else { &[] };
                    waiting.extend(args.iter().chain(declared.iter().flat_map(|&ctor| &program.ctors[ctor].fields)));
                }
                _ => {}
            }
        }
        false
    }
}

impl Label {
    pub fn holds_generic(&self, generic: u32) -> bool {
        self.args.iter().any(|ty| ty.holds_generic(generic))
    }
}
