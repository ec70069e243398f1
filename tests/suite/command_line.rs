//! The contract of the command line: flags, arguments, statuses and formats.

use crate::command::{Folder, effc, run};
use crate::{Outcome, files_under};
use serde_json::Value;
use std::path::Path;

trials![
    everything_after_the_file_goes_to_main,
    wrong_arguments_are_named,
    the_program_may_come_from_standard_input,
    a_wrong_command_line_has_status_two,
    stats_end_standard_error,
    compile_reports_and_emits_each_stage,
    each_pass_is_listed_printed_and_if_optional_skipped,
    a_library_checks_but_does_not_run,
    errors_as_json,
    colour_only_when_asked_or_on_a_terminal,
    help_version_and_completions,
    fmt_rewrites_and_checks,
    the_standard_modules_and_examples_are_formatted,
    an_executable_stands_alone,
    output_never_replaces_a_program,
    the_host_reads_and_writes_files,
    lines_may_have_any_length,
    lines_are_read_as_people_write_them,
];

const ECHO: &str = "fn main(n: Int, x: Float, b: Bool, s: Str) -> (Int, Float, Bool, Str) { (n, x, b, s) }";
const ILL_TYPED: &str = "fn main() -> Int {\n  true\n}\nfn other() -> Int { missing }\n";
pub const COUNTER: &str = "import std.state
    fn count_up(n: Int) ! <State[Int]> { if n > 0 { put(get() + 100 / n); count_up(n - 1) } }
    fn main(n: Int) -> Int { (handle count_up(n) with final_state(0)) / n }";
const MODES: [&str; 3] = ["run", "run --no-fuse", "run --interpret"];

fn everything_after_the_file_goes_to_main() -> Outcome {
    let folder = Folder::with(&[("a.eir", ECHO)])?;
    for run in MODES {
        for word in ["--stats", "--help", "--", "-", "é"] {
            let expected = format!("(-5, -2.0, true, \"{word}\")\n");
            folder.effc(&format!("{run} a.eir -5 -2 true {word}"))?.exits(0)?.prints(&expected)?;
        }
    }
    Ok(())
}

fn wrong_arguments_are_named() -> Outcome {
    let folder = Folder::with(&[("a.eir", ECHO)])?;
    for (args, cause) in [
        ("1", "`main(n: Int, x: Float, b: Bool, s: Str)` takes 4 arguments, but 1 was given"),
        ("1 2 true s --stats", "flags for effc go before the file"),
        ("one 2 true s", "as the argument `n`, not `one`"),
        ("9223372036854775808 2 true s", "fits 64 bits"),
        ("1 two true s", "a Float"),
        ("1 2 yes s", "true or false"),
    ] {
        folder.effc(&format!("run a.eir {args}"))?.exits(2)?.prints("")?.complains(cause)?;
    }
    folder.shell(r#"effc run a.eir 1 2 true "$(printf '\377')""#)?.exits(2)?.complains("UTF-8").map(drop)
}

fn the_program_may_come_from_standard_input() -> Outcome {
    let folder = Folder::with(&[])?;
    folder.effc_reading("run - 2", COUNTER)?.exits(0)?.prints("75\n")?;
    folder.effc_reading("check -", ILL_TYPED)?.exits(2)?.complains("<stdin>:2:3").map(drop)
}

fn a_wrong_command_line_has_status_two() -> Outcome {
    let folder = Folder::with(&[("a.eir", COUNTER)])?;
    for (line, cause) in [
        ("", "Usage"),
        ("chek a.eir", "check"),
        ("run", "FILE"),
        ("run --fast a.eir 1", "--fast"),
        ("run --stack-limit 3x a.eir 1", "64M"),
        ("run --memory-limit 99999999999G a.eir 1", "64M"),
        ("compile --emit wasm a.eir", "clif"),
        ("bench --runs 0 a.eir 1", "--runs"),
    ] {
        folder.effc(line)?.exits(2)?.prints("")?.complains(cause)?;
    }
    Ok(())
}

fn stats_end_standard_error() -> Outcome {
    let folder = Folder::with(&[("a.eir", COUNTER)])?;
    for (run, left) in MODES.into_iter().zip([0, 1, 1]) {
        for (arg, status) in [(2, 0), (0, 1)] {
            let output = folder.effc(&format!("{run} --stats a.eir {arg}"))?;
            assert_eq!(output.exits(status)?.stat("handlers_left")?, left);
            let stats: Value = output.stderr.lines().last().unwrap_or_default().parse()?;
            assert!(["compile_ms", "run_ms", "allocations", "live_at_exit"].iter().all(|name| stats[name].is_number()));
        }
    }
    assert_eq!(folder.effc("run a.eir 2")?.stderr, "");
    Ok(())
}

fn compile_reports_and_emits_each_stage() -> Outcome {
    let folder = Folder::with(&[("a.eir", COUNTER)])?;
    let report = folder.effc("compile a.eir")?;
    report.exits(0)?.mentions("1 fused, 0 left")?.mentions("states")?.mentions("bytes")?.mentions("codegen")?;
    folder.effc("compile --no-fuse a.eir")?.mentions("0 fused, 1 left")?;
    let stages = [
        ("core", "count_up"),
        ("fused", "fn main"),
        ("machine", "100"),
        ("dot", "digraph"),
        ("clif", "block0"),
        ("asm", "ret"),
    ];
    for (stage, words) in stages {
        folder.effc(&format!("compile --emit {stage} a.eir"))?.exits(0)?.mentions(words)?;
        folder.effc(&format!("compile --no-fuse --emit {stage} a.eir"))?.exits(0)?.mentions(words)?;
    }
    folder.effc("explain a.eir")?.exits(0)?.mentions("final_state").map(drop)
}

fn each_pass_is_listed_printed_and_if_optional_skipped() -> Outcome {
    let folder = Folder::with(&[("a.eir", COUNTER)])?;
    let (table, json) = (folder.effc("passes")?, folder.effc("passes --json")?);
    let passes: Vec<Value> = serde_json::from_str(&json.exits(0)?.stdout)?;
    table.exits(0)?.require(table.stdout.lines().count() == passes.len(), "a line for each pass")?;
    let (mut skips, timed) = (String::new(), folder.effc("compile --time-passes a.eir")?);
    for pass in &passes {
        let name = pass["name"].as_str().ok_or("a pass has a name")?;
        timed.require(timed.stdout.contains(name), "a time for each pass")?;
        let printed = folder.effc(&format!("compile --print-after {name} a.eir"))?;
        printed.exits(0)?.require(printed.stdout.contains("fn "), "a program")?;
        if pass["optional"] == true {
            skips += &format!(" --skip {name}");
        } else {
            folder.effc(&format!("run --skip {name} a.eir 4"))?.exits(2)?;
        }
    }
    folder.effc(&format!("run{skips} a.eir 4"))?.exits(0)?.prints("52\n")?;
    let plain = folder.effc(&format!("compile{skips} --emit machine a.eir"))?;
    plain.require(plain.stdout != folder.effc("compile --emit machine a.eir")?.stdout, "other code")?;
    let unknown = folder.effc("compile --skip nothing a.eir")?;
    unknown.exits(2)?.require(unknown.stderr.contains("`effc passes`"), "where the names are").map(drop)
}

fn a_library_checks_but_does_not_run() -> Outcome {
    let folder = Folder::with(&[("a.eir", "fn one() -> Int { 1 }")])?;
    folder.effc("check a.eir")?.exits(0)?.prints("")?;
    folder.effc("run a.eir")?.exits(2)?.complains("no function `main`").map(drop)
}

fn errors_as_json() -> Outcome {
    let folder = Folder::with(&[("bad.eir", ILL_TYPED), ("a.eir", COUNTER)])?;
    let errors = |line: &str, status| -> Outcome<Vec<Value>> {
        Ok(folder.effc(line)?.exits(status)?.stderr.lines().map(str::parse).collect::<Result<_, _>>()?)
    };
    let [first, second] = &errors("check --message-format json bad.eir", 2)?[..] else { return Err("not two".into()) };
    assert_eq!([&first["code"], &first["file"], &second["code"]], ["type-mismatch", "bad.eir", "unknown-name"]);
    assert_eq!([&first["line"], &first["column"], &first["end_line"], &first["end_column"]], [2, 3, 2, 7]);
    assert_eq!(errors("--message-format json check none.eir", 2)?[0]["code"], "usage");
    assert_eq!(errors("run --message-format json a.eir 0", 1)?[0]["code"], "run-time");
    Ok(())
}

fn colour_only_when_asked_or_on_a_terminal() -> Outcome {
    let folder = Folder::with(&[("bad.eir", ILL_TYPED)])?;
    for file in ["bad.eir", "none.eir"] {
        assert!(!folder.effc(&format!("check {file}"))?.stderr.contains('\x1b'));
        assert!(folder.effc(&format!("check --color always {file}"))?.stderr.contains('\x1b'));
    }
    if cfg!(target_os = "linux") {
        let on_terminal =
            |no_colour| format!(r#"TERM=xterm NO_COLOR={no_colour} script -qc "'$0' check bad.eir" /dev/null"#);
        folder.shell(&on_terminal(""))?.mentions("\x1b[")?;
        assert!(!folder.shell(&on_terminal("1"))?.mentions("error")?.stdout.contains('\x1b'));
    }
    Ok(())
}

fn help_version_and_completions() -> Outcome {
    let folder = Folder::with(&[])?;
    for command in ["", "run", "compile", "bench"] {
        folder.effc(&format!("{command} --help"))?.exits(0)?.mentions("Examples:")?;
    }
    folder.effc("--version")?.exits(0)?.prints(concat!("effc ", env!("CARGO_PKG_VERSION"), "\n"))?;
    for shell in ["bash", "zsh", "fish"] {
        folder.effc(&format!("completions {shell}"))?.exits(0)?.mentions("no-fuse")?;
    }
    Ok(())
}

fn fmt_rewrites_and_checks() -> Outcome {
    let (untidy, broken) = ("// Kept.\nfn main( )->Int{1+2}", "fn main( {");
    let folder = Folder::with(&[("a.eir", untidy), ("broken.eir", broken)])?;
    folder.effc("fmt --check a.eir")?.exits(1)?.prints("a.eir\n")?;
    assert_eq!(folder.read("a.eir")?, untidy);
    folder.effc("fmt broken.eir a.eir")?.exits(2)?.complains("broken.eir:1")?;
    assert_eq!(folder.read("broken.eir")?, broken);
    folder.effc("fmt --check a.eir")?.exits(0)?.prints("")?;
    folder.effc_reading("fmt -", untidy)?.exits(0)?.prints(&folder.read("a.eir")?)?.mentions("// Kept.").map(drop)
}

fn the_standard_modules_and_examples_are_formatted() -> Outcome {
    let files = ["ir/std", "examples"].map(|folder| files_under(Path::new(folder), "eir")).concat();
    run(effc(["fmt", "--check"]).args(files), "")?.exits(0).map(drop)
}

fn an_executable_stands_alone() -> Outcome {
    let greet = r#"fn depth(n: Int) -> Int { if n == 0 { 2 } else { let r = depth(n - 1); r * r % 1009 } }
        fn main(n: Int) ! <Console> { println(show((read_line(), depth(n), 6 / n))) }"#;
    let folder = Folder::with(&[("a.eir", greet)])?;
    folder.shell("effc compile --stack-limit 1M -o app a.eir && rm a.eir && mkdir bin && mv app bin")?.exits(0)?;
    folder.shell("echo hi | env -i bin/app 3")?.exits(0)?.prints("(Some(\"hi\"), 256, 2)\n")?;
    folder.shell("bin/app 0")?.exits(1)?.complains("a.eir:2")?.complains("division by zero")?;
    folder.shell("bin/app 5000000")?.exits(1)?.complains("stack")?;
    folder.shell("bin/app")?.exits(2)?.complains("`main(n: Int)` takes 1 argument").map(drop)
}

fn output_never_replaces_a_program() -> Outcome {
    let folder = Folder::with(&[("a.eir", COUNTER)])?;
    folder.effc("compile -o ./a.eir a.eir")?.exits(2)?.complains("overwrite")?;
    folder.write("b", COUNTER)?;
    for line in ["compile -o a.eir b", "compile -o b b", "bench --html a.eir b 1", "bench --html b b 1"] {
        folder.effc(line)?.exits(2)?.complains("overwrite")?;
    }
    assert_eq!([folder.read("a.eir")?, folder.read("b")?], [COUNTER; 2]);
    folder.effc("compile -o none/app a.eir")?.exits(2)?.complains("cannot write `none/app`").map(drop)
}

fn the_host_reads_and_writes_files() -> Outcome {
    let copy = r#"import std.file
        fn main(from: Str, to: Str) -> Result[Unit, Str] ! <Files> {
          match read_file(from) { Ok(text) => write_file(to, text ++ "!"), Err(cause) => Err(cause) }
        }"#;
    let folder = Folder::with(&[("a.eir", copy), ("notes", "é")])?;
    for run in MODES {
        folder.effc(&format!("{run} a.eir notes notes"))?.prints("Ok(())\n")?;
        folder.effc(&format!("{run} a.eir none notes"))?.prints("Err(\"no such file or folder\")\n")?;
        folder.effc(&format!("{run} a.eir notes ."))?.prints("Err(\"it is a folder, not a file\")\n")?;
    }
    assert_eq!(folder.read("notes")?, "é!!!");
    Ok(())
}

fn lines_may_have_any_length() -> Outcome {
    let cat = "fn main() ! <Console> { match read_line() { Some(line) => { println(line); main() } None => () } }";
    let text: String = (0..600).chain([100_000]).map(|length| "x".repeat(length) + "\n").collect();
    Folder::with(&[("a.eir", cat)])?.effc_reading("run a.eir", &text)?.prints(&text).map(drop)
}

fn lines_are_read_as_people_write_them() -> Outcome {
    let folder =
        Folder::with(&[("a.eir", "fn main() -> List[Option[Str]] ! <Console> { map(range(0, 5), |_| read_line()) }")])?;
    let expected = "[Some(\"a\"), Some(\"\"), Some(\"\u{fffd}\"), Some(\"end\"), None]\n";
    MODES.iter().try_for_each(|run| {
        folder.effc_reading(&format!("{run} a.eir"), b"a\r\n\n\xff\nend")?.prints(expected).map(drop)
    })
}
