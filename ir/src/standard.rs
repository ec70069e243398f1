//! The modules that are built into effc.

pub const PRELUDE: &str = include_str!("../std/prelude.eir");

/// The module of `Ref` and `Heap`, whose functions are built in.
pub const CELLS: &str = "std.ref";

/// The effects, by module and name, that the row of `main` may hold beside `Console`.
pub const HOSTED: &[(&str, &str)] = &[("std.file", "Files"), ("std.time", "Clock"), (CELLS, "Heap")];

/// What most names of a module start with, before a `_`. After a prefix it may be left out.
pub fn stem(module: &str) -> &str {
    if module == "std.string" { "str" } else { module.trim_start_matches("std.") }
}

/// Whether a standard module keeps a constructor of this name to itself, though its type is public.
pub fn is_private(name: &str) -> bool {
    name.ends_with('_')
}

/// Each module's name, as `import` spells it, and its text.
pub const MODULES: &[(&str, &str)] = &[
    ("std.array", include_str!("../std/array.eir")),
    ("std.async", include_str!("../std/async.eir")),
    ("std.bits", include_str!("../std/bits.eir")),
    ("std.choice", include_str!("../std/choice.eir")),
    ("std.cut", include_str!("../std/cut.eir")),
    ("std.defer", include_str!("../std/defer.eir")),
    ("std.error", include_str!("../std/error.eir")),
    ("std.file", include_str!("../std/file.eir")),
    ("std.generator", include_str!("../std/generator.eir")),
    ("std.list", include_str!("../std/list.eir")),
    ("std.map", include_str!("../std/map.eir")),
    ("std.math", include_str!("../std/math.eir")),
    ("std.option", include_str!("../std/option.eir")),
    ("std.parser", include_str!("../std/parser.eir")),
    ("std.process", include_str!("../std/process.eir")),
    ("std.queue", include_str!("../std/queue.eir")),
    ("std.random", include_str!("../std/random.eir")),
    ("std.reader", include_str!("../std/reader.eir")),
    ("std.ref", include_str!("../std/ref.eir")),
    ("std.search", include_str!("../std/search.eir")),
    ("std.state", include_str!("../std/state.eir")),
    ("std.string", include_str!("../std/string.eir")),
    ("std.time", include_str!("../std/time.eir")),
    ("std.variables", include_str!("../std/variables.eir")),
    ("std.writer", include_str!("../std/writer.eir")),
];
