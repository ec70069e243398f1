//! Which standard module has a name that a program uses without importing it.

use super::names::Space;
use crate::source::FileId;
use crate::standard::{self, MODULES};
use crate::syntax::{ast, parse};
use std::sync::LazyLock;

/// Only a program with an unknown name pays for parsing them all.
static NAMES: LazyLock<Vec<(Space, String, &str)>> = LazyLock::new(|| {
    let mut found = Vec::new();
    for &(path, text) in MODULES {
        let module = parse(FileId::from_u32(0), text).module;
        found.extend(definitions(&module).map(|(space, name)| (space, name.text.to_string(), path)));
    }
    found
});

pub fn module_with(space: Space, name: &str) -> Option<&'static str> {
    NAMES.iter().find(|it| it.0 == space && it.1 == name && !standard::is_private(name)).map(|it| it.2)
}

fn definitions(module: &ast::Module) -> impl Iterator<Item = (Space, &ast::Name)> {
    let types = module.types.iter().map(|decl| (Space::Type, &decl.name));
    let ctors = module.types.iter().flat_map(|decl| &decl.ctors).map(|(name, _)| (Space::Ctor, name));
    let effects = module.effects.iter().map(|decl| (Space::Effect, &decl.name));
    let ops = module.effects.iter().flat_map(|decl| &decl.ops).map(|op| &op.name);
    let values = ops.chain(module.functions.iter().map(|it| &it.name)).chain(module.handlers.iter().map(|it| &it.name));
    types.chain(ctors).chain(effects).chain(values.map(|name| (Space::Value, name)))
}
