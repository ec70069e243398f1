//! Every file that effc writes is replaced whole or not at all, and a damaged executable says so.

use crate::Outcome;
use crate::command::Folder;

trials![
    a_failed_write_loses_nothing,
    a_file_keeps_its_mode_and_its_links,
    pipes_and_devices_stay_writable,
    no_link_lets_a_source_be_overwritten,
    a_damaged_executable_says_so,
    a_perf_map_that_cannot_be_written_is_no_error,
];

const SAVE: &str = r#"import std.file
    fn main(path: Str, n: Int) -> Result[Unit, Str] ! <Files> { write_file(path, fold(range(0, n), "", |s, _| s ++ "x")) }"#;
const UNTIDY: &str = "fn main( )->Int{1+2}";

fn a_failed_write_loses_nothing() -> Outcome {
    let long = format!("{UNTIDY}{}", "\n// A line.".repeat(300));
    let folder = Folder::with(&[("long.eir", &long), ("save.eir", SAVE), ("old", "old")])?;
    for (command, status) in [
        ("fmt long.eir", 2),
        ("compile -o old long.eir", 2),
        ("compile -o new long.eir", 2),
        ("bench --runs 1 --html old long.eir > /dev/null", 2),
        ("run save.eir old 5000", 0),
        ("run --interpret save.eir old 5000", 0),
    ] {
        let output = folder.shell(&format!("ulimit -f 1; effc {command}"))?;
        output.exits(status)?;
        assert_eq!([folder.read("long.eir")?, folder.read("old")?], [&long, "old"], "{command}");
    }
    folder.shell("ulimit -f 1; effc fmt long.eir")?.complains("cannot write `long.eir`: File too large")?;
    folder.shell("ulimit -f 1; effc run save.eir old 5000")?.mentions("Err(\"File too large")?;
    folder.shell("ls -A")?.prints("long.eir\nold\nsave.eir\n").map(drop)
}

fn a_file_keeps_its_mode_and_its_links() -> Outcome {
    let folder = Folder::with(&[("real/a.eir", UNTIDY), ("save.eir", SAVE), ("real/app", ""), ("real/notes", "")])?;
    let script = "umask 022; chmod 640 real/*; ln -s a.eir real/near; ln -s real/near far; ln -s real/app app
        ln -s real/new dangling; effc fmt far; effc compile -o app far; effc run save.eir dangling 2
        effc run save.eir real/notes 1; ./app; stat -c '%a %F' far app dangling real/a.eir real/app real/new real/notes";
    let (link, file) =
        ("777 symbolic link\n".repeat(3), ["640", "750", "644", "640"].map(|it| format!("{it} regular file\n")));
    folder.shell(script)?.prints(&format!("Ok(())\nOk(())\n3\n{link}{}", file.concat()))?;
    assert_eq!([folder.read("real/new")?, folder.read("real/notes")?], ["xx", "x"]);
    folder.effc("fmt --check real/a.eir")?.exits(0).map(drop)
}

fn pipes_and_devices_stay_writable() -> Outcome {
    let script = "mkfifo pipe; effc run save.eir pipe 2 > /dev/null & cat pipe; wait; test -p pipe && echo ' pipe'
        effc run save.eir /dev/stdout 3 | cat; effc run save.eir /dev/stdout 1 >> log; cat log";
    Folder::with(&[("save.eir", SAVE)])?.shell(script)?.prints("xx pipe\nxxxOk(())\nxOk(())\n").map(drop)
}

fn no_link_lets_a_source_be_overwritten() -> Outcome {
    let folder = Folder::with(&[
        ("a.eir", "import \"lib.eir\" fn main() -> Int { one() }"),
        ("lib.eir", "fn one() -> Int { 1 }"),
    ])?;
    folder.shell("ln a.eir hard; ln lib.eir imported; ln -s a.eir soft")?.exits(0)?;
    for link in ["hard", "imported", "soft"] {
        for command in ["compile -o", "bench --html"] {
            folder.effc(&format!("{command} {link} a.eir"))?.exits(2)?.complains("overwrite")?;
        }
    }
    folder.effc("run a.eir")?.prints("1\n").map(drop)
}

fn a_damaged_executable_says_so() -> Outcome {
    let folder = Folder::with(&[("a.eir", UNTIDY)])?;
    folder.shell("effc compile -o app a.eir && ./app")?.prints("3\n")?;
    for damage in ["truncate -s -1", "truncate -s -100000", "truncate -s +8", "strip"] {
        let output = folder.shell(&format!("cp app copy && {damage} copy && ./copy --help"))?;
        output.exits(2)?.prints("")?.complains("this executable is damaged")?;
    }
    Ok(())
}

fn a_perf_map_that_cannot_be_written_is_no_error() -> Outcome {
    // `exec` keeps the process id, which names the map.
    let run = |prepare| format!("PERF_BUILDID_DIR=. sh -c 'echo $$ > id; {prepare} exec \"$0\" run a.eir' \"$0\"");
    let (folder, map) = (Folder::with(&[("a.eir", UNTIDY)])?, "/tmp/perf-$(cat id).map");
    folder.shell(&format!("{}; cat {map}; rm {map}", run(String::new())))?.mentions(" start")?;
    folder.shell(&format!("{}; rmdir {map}", run(format!("mkdir {map};"))))?.prints("3\n").map(drop)
}
