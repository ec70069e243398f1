//! `effc bench`

use crate::Outcome;
use crate::command::Folder;
use crate::command_line::COUNTER;
use serde_json::Value;

trials![
    several_files_make_one_table,
    a_terminal_shows_progress,
    json_has_both_sides,
    every_run_reads_the_same_input,
    runs_that_fail_or_differ_are_errors,
    the_page_is_self_contained_and_escaped,
];

const QUIET: &str = r#"fn main(text: Str) ! <Console> { println("printed") }"#;

fn several_files_make_one_table() -> Outcome {
    let folder = Folder::with(&[("a.eir", COUNTER), ("b.eir", QUIET)])?;
    let output = folder.effc("bench --runs 2 a.eir -3 b.eir a.eir a.eir 7")?;
    output.exits(0)?.mentions("speed-up")?.mentions("a.eir -3 ")?.mentions("b.eir a.eir ")?.mentions("a.eir 7 ")?;
    assert_eq!((output.stdout.lines().count(), output.stdout.contains("printed"), &*output.stderr), (7, false, ""));
    folder.effc("bench a.eir 1 2")?.exits(2)?.complains("takes 1 argument, but 2 were given").map(drop)
}

fn a_terminal_shows_progress() -> Outcome {
    if cfg!(target_os = "linux") {
        let script = r#"TERM=xterm script -qc "'$0' bench --runs 1 a.eir 5" /dev/null"#;
        Folder::with(&[("a.eir", COUNTER)])?
            .shell(script)?
            .mentions("[##########..........] 1/1 a.eir\r\x1b[Kprogram")?;
    }
    Ok(())
}

fn json_has_both_sides() -> Outcome {
    let folder = Folder::with(&[("a.eir", COUNTER)])?;
    let rows: Value = folder.effc("bench --json a.eir 1000")?.exits(0)?.stdout.parse()?;
    let (row, fused, unfused) = (&rows[0], &rows[0]["fused"], &rows[0]["unfused"]);
    assert_eq!([&row["file"], &row["args"][0]], ["a.eir", "1000"]);
    assert_eq!([&fused["handlers_left"], &unfused["handlers_left"]], [0, 1]);
    assert_eq!(fused["allocations"], folder.effc("run --stats a.eir 1000")?.stat("allocations")?);
    assert_eq!(unfused["allocations"], folder.effc("run --stats --no-fuse a.eir 1000")?.stat("allocations")?);
    assert!(["run_ms_min", "run_ms", "run_ms_max"].map(|name| unfused[name].as_f64().expect("a time")).is_sorted());
    Ok(())
}

fn every_run_reads_the_same_input() -> Outcome {
    let strict = r#"fn main() ! <Console> { if [read_line(), read_line()] != [Some("hi"), None] { panic("other") } }"#;
    Folder::with(&[("a.eir", strict)])?.effc_reading("bench a.eir", "hi\n")?.exits(0).map(drop)
}

fn runs_that_fail_or_differ_are_errors() -> Outcome {
    let remembers = r#"import std.file
        fn main() -> Result[Str, Str] ! <Files> { let before = read_file("seen"); write_file("seen", ""); before }"#;
    let folder = Folder::with(&[("a.eir", COUNTER), ("b.eir", remembers)])?;
    folder.effc("bench a.eir 0")?.exits(1)?.complains("division by zero")?;
    folder.effc("bench b.eir")?.exits(1)?.complains("printed something else").map(drop)
}

fn the_page_is_self_contained_and_escaped() -> Outcome {
    let folder = Folder::with(&[("<i>&.eir", COUNTER), ("b.eir", QUIET)])?;
    folder.effc("bench --runs 1 --html page.html <i>&.eir 5 b.eir <script>")?.exits(0)?;
    let page = folder.read("page.html")?;
    assert!(["&lt;i&gt;&amp;.eir 5", "&lt;script&gt;", "final_state"].iter().all(|text| page.contains(text)));
    assert!(!["<i>", "<script", "src=", "href=", "NaN"].iter().any(|text| page.contains(text)));
    assert_eq!(page.matches("<svg").count(), 4);
    Ok(())
}
