//! The modules that are built into effc.

pub const PRELUDE: &str = include_str!("../std/prelude.eir");

/// Whether a standard module keeps a definition of this name to itself.
pub fn is_private(name: &str) -> bool {
    name.starts_with('_') || name.ends_with('_')
}

/// Each module's name, as `import` spells it, and its text.
pub const MODULES: &[(&str, &str)] = &[
    ("std.array", include_str!("../std/array.eir")),
    ("std.bits", include_str!("../std/bits.eir")),
    ("std.choice", include_str!("../std/choice.eir")),
    ("std.cut", include_str!("../std/cut.eir")),
    ("std.error", include_str!("../std/error.eir")),
    ("std.file", include_str!("../std/file.eir")),
    ("std.generator", include_str!("../std/generator.eir")),
    ("std.list", include_str!("../std/list.eir")),
    ("std.map", include_str!("../std/map.eir")),
    ("std.math", include_str!("../std/math.eir")),
    ("std.parser", include_str!("../std/parser.eir")),
    ("std.process", include_str!("../std/process.eir")),
    ("std.reader", include_str!("../std/reader.eir")),
    ("std.search", include_str!("../std/search.eir")),
    ("std.state", include_str!("../std/state.eir")),
    ("std.string", include_str!("../std/string.eir")),
    ("std.variables", include_str!("../std/variables.eir")),
    ("std.writer", include_str!("../std/writer.eir")),
];
