//! Which standard module has a name that a program uses without importing it.

use super::alias::space_of;
use super::names::Space;
use crate::builtin::Builtin;
use crate::source::FileId;
use crate::standard::{self, MODULES};
use crate::syntax::{ast, parse};
use std::sync::LazyLock;

/// Only a program with an unknown name pays for parsing them all.
static NAMES: LazyLock<Vec<(Space, String, &str)>> = LazyLock::new(|| {
    let mut found = Vec::new();
    for &(path, text) in MODULES {
        let module = parse(FileId::from_u32(0), text).module;
        found.extend(definitions(&module).into_iter().map(|(space, name)| (space, name.text.to_string(), path)));
    }
    let built_in = Builtin::ALL.iter().filter(|builtin| builtin.is_of_cells());
    found.extend(built_in.map(|builtin| (Space::Value, builtin.name().to_owned(), standard::CELLS)));
    found
});

pub fn module_with(space: Space, name: &str) -> Option<&'static str> {
    NAMES.iter().find(|it| it.0 == space && it.1 == name && !standard::is_private(name)).map(|it| it.2)
}

/// Without those that are declared `private`.
fn definitions(module: &ast::Module) -> Vec<(Space, &ast::Name)> {
    let mut found = Vec::new();
    for decl in module.types.iter().filter(|it| !it.is_private) {
        found.push((Space::Type, &decl.name));
        found.extend(decl.ctors.iter().map(|ctor| (Space::Ctor, &ctor.name)));
    }
    for decl in module.effects.iter().filter(|it| !it.is_private) {
        found.push((Space::Effect, &decl.name));
        found.extend(decl.ops.iter().map(|op| (Space::Value, &op.name)));
    }
    found.extend(module.aliases.iter().filter(|it| !it.is_private).map(|it| (space_of(it), &it.name)));
    found.extend(module.functions.iter().filter(|it| !it.is_private).map(|it| (Space::Value, &it.name)));
    found.extend(module.handlers.iter().filter(|it| !it.is_private).map(|it| (Space::Value, &it.name)));
    found
}
