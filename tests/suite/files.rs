//! Source files as people save them, and imports.

use crate::Outcome;
use crate::command::Folder;

trials![
    every_way_of_saving_gives_one_result,
    what_is_no_program_is_named,
    imports_are_beside_their_importer,
    bad_imports_are_named
];

const CLEAN: &str = "// A greeting.\nfn main() -> (Str, Int) {\n  (\"héllo 😀\", 6 * 7)\n}\n";

fn every_way_of_saving_gives_one_result() -> Outcome {
    let marked = format!("\u{feff}{CLEAN}");
    let utf16 = |bytes_of: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes_of).collect::<Vec<u8>>();
    let folder = Folder::with(&[])?;
    for (name, bytes) in [
        ("clean.eir", CLEAN.into()),
        ("mark.eir", marked.clone().into()),
        ("little.eir", utf16(u16::to_le_bytes)),
        ("big.eir", utf16(u16::to_be_bytes)),
        ("crlf.eir", CLEAN.replace('\n', "\r\n").into()),
        ("tabs.eir", CLEAN.replace("  ", "\t").into()),
        ("unended.eir", CLEAN.trim_end().into()),
        ("my programs/first try.eir", CLEAN.into()),
    ] {
        folder.write(name, bytes)?;
        folder.effc(&format!("run \"{name}\""))?.exits(0)?.prints("(\"héllo 😀\", 42)\n")?;
    }
    Ok(())
}

fn what_is_no_program_is_named() -> Outcome {
    let folder = Folder::with(&[("empty.eir", ""), ("quotes.eir", "fn main() -> Str { “hi” }"), ("folder/a", "")])?;
    folder.write("binary.eir", b"\x7fELF\x02\x01\xff\xfe\x00\x00\x80")?;
    for (name, cause) in [
        ("binary.eir", "text"),
        ("empty.eir", "is empty"),
        ("missing.eir", "no such file"),
        ("folder", "it is a folder"),
        ("/dev/zero", "limit of 32 MiB"),
        ("quotes.eir", "typographic quote"),
    ] {
        for command in ["run", "check", "compile", "explain", "bench"] {
            folder.effc(&format!("{command} {name}"))?.exits(2)?.prints("")?.complains(name)?.complains(cause)?;
        }
    }
    Ok(())
}

fn imports_are_beside_their_importer() -> Outcome {
    let folder = Folder::with(&[
        (
            "app/main.eir",
            "import \"lib/twice.eir\"\nimport \"lib/../lib/one.eir\"\nfn main() -> Int { twice() + one() }",
        ),
        ("app/lib/twice.eir", "import \"one.eir\"\nfn twice() -> Int { 2 * one() }"),
        ("app/lib/one.eir", "fn one() -> Int { 1 }"),
    ])?;
    folder.effc("run app/main.eir")?.exits(0)?.prints("3\n").map(drop)
}

fn bad_imports_are_named() -> Outcome {
    let folder = Folder::with(&[
        ("missing.eir", "import \"none.eir\""),
        ("misspelt.eir", "import std.sate"),
        ("ping.eir", "import \"pong.eir\""),
        ("pong.eir", "import \"./ping.eir\""),
        ("clash.eir", "import \"left.eir\"\nimport \"right.eir\"\nfn main() -> Int { one() }"),
        ("left.eir", "fn one() -> Int { 1 }"),
        ("right.eir", "fn one() -> Int { 1 }"),
        ("private.eir", "import std.map\nfn main() -> Int { _size(Leaf_) }"),
    ])?;
    for (file, code, cause) in [
        ("missing", "import-missing", "none.eir"),
        ("misspelt", "import-missing", "std.state"),
        ("ping", "import-cycle", "pong.eir"),
        ("clash", "import-clash", "`one`"),
        ("private", "unknown-name", "`Leaf_`"),
    ] {
        folder.effc(&format!("check {file}.eir"))?.exits(2)?.complains(code)?.complains(cause)?;
    }
    Ok(())
}
