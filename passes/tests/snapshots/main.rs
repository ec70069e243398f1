//! Shows what each pass does to small programs, alone: `PASS.md` holds its cases, each with the input and the output side
//! by side. `EFFC_BLESS=1` rewrites those.
//!
//! A case is a `##` heading, an `eir` block and a `text` block. Only the required passes run, and those that a line
//! `After: a, b` names. A pass must change the program, unless the heading starts with `Leaves alone`. With
//! `Repeats: N`, each line of the source that holds `$` stands N times, with its number there, and the table is cut short.

use effc_ir::check::check_text;
use effc_passes::{Options, compile, core_text, passes};
use std::path::PathBuf;

const SHORT: usize = 20;
const ALONE: &str = "Leaves alone";

fn page(pass: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(format!("tests/snapshots/{pass}.md"))
}

fn position(name: &str) -> usize {
    passes().iter().position(|pass| pass.name == name).unwrap_or_else(|| panic!("there is no pass `{name}`"))
}

/// The program after a pass, with no optional passes but those `kept`.
fn print_after(source: &str, pass: &'static str, kept: &[&str]) -> String {
    let mut program = check_text(source).unwrap_or_else(|errors| panic!("{}", errors.render(false)));
    let skip = passes().iter().map(|pass| pass.name).filter(|name| !kept.contains(name)).collect();
    let options = Options { verify: true, skip, print_after: Some(pass), ..Options::default() };
    let mut fused = compile(&mut program, &options);
    if fused.printed.is_none() {
        fused.lower(&program);
    }
    fused.printed.expect("every pass prints")
}

fn input(source: &str, index: usize, kept: &[&str]) -> String {
    let passes = passes();
    match passes[index].name {
        "handler-fusion" => core_text(&check_text(source).expect("a program"), &Options::default()),
        name if passes[index].optional => print_after(source, name, kept),
        _ => print_after(source, passes[index - 1].name, kept),
    }
}

/// The items that the case is about: not `main`, nor what it has from the prelude or from the compiler, unless it has a
/// line `Shows: a, b` that names them.
fn relevant(program: &str, source: &str, shown: &[&str]) -> Vec<String> {
    let mut is_shown = false;
    let keep = |line: &&str| {
        let mut words = line.split(|c: char| !c.is_alphanumeric() && c != '_');
        if let (Some(keyword @ ("fn" | "entry" | "handler")), Some(name)) = (words.next(), words.next()) {
            is_shown = shown.contains(&name) || name != "main" && source.contains(&format!("{keyword} {name}("));
        }
        is_shown && !line.is_empty()
    };
    program.lines().filter(keep).map(str::to_owned).collect()
}

fn side_by_side(left: &[String], right: &[String]) -> String {
    let width = left.iter().map(|line| line.chars().count()).max().unwrap_or(0);
    let row = |at: usize| {
        let [left, right] = [left, right].map(|side| side.get(at).map_or("", String::as_str));
        format!("{left:width$} | {right}").trim_end().to_owned() + "\n"
    };
    (0..left.len().max(right.len())).map(row).collect()
}

/// A function of core gets another `#` when others come or go.
fn unnumbered(lines: &[String]) -> String {
    lines.join("\n").split('#').map(|part| part.trim_start_matches(|c: char| c.is_ascii_digit())).collect()
}

fn listed<'a>(case: &'a str, label: &str) -> Vec<&'a str> {
    case.lines().filter_map(|line| line.strip_prefix(label)).flat_map(|names| names.split(", ")).collect()
}

/// The case with its real output.
fn run(case: &str, index: usize, faults: &mut Vec<String>) -> String {
    let (name, heading) = (passes()[index].name, case.lines().next().unwrap_or_default());
    let (text, _) = case.split_once("```text\n").unwrap_or((case, ""));
    let source = text.split("```").nth(1).and_then(|it| it.strip_prefix("eir")).expect("a case has an `eir` block");
    let repeats: Option<usize> = listed(text, "Repeats: ").first().map(|it| it.parse().expect("a number"));
    let copies = |line: &str| {
        let count = repeats.filter(|_| line.contains('$')).unwrap_or(1);
        (0..count).map(|number| line.replace('$', &number.to_string()) + "\n").collect::<String>()
    };
    let source = &source.lines().map(copies).collect::<String>();
    let (mut kept, shown) = (listed(text, "After: "), listed(text, "Shows: "));
    kept.iter().for_each(|name| _ = position(name));
    let before = relevant(&input(source, index, &kept), source, &shown);
    kept.push(name);
    let after = relevant(&print_after(source, name, &kept), source, &shown);
    let [left, right] = [&before, &after].map(|side| &side[..repeats.map_or(side.len(), |_| side.len().min(SHORT))]);
    let table = side_by_side(left, right);
    if before.is_empty() || (unnumbered(&before) == unnumbered(&after)) != heading.starts_with(ALONE) {
        faults.push(format!("{name}: `{heading}` is untrue of\n{table}"));
    }
    format!("{}\n\n```text\n{table}```\n", text.trim_end())
}

#[test]
fn each_pass_does_what_its_page_shows() {
    let mut faults = Vec::new();
    for (index, pass) in passes().iter().enumerate() {
        let Ok(text) = std::fs::read_to_string(page(pass.name)) else { continue };
        let mut parts = text.split("\n## ");
        let title = parts.next().unwrap_or_default().to_owned();
        let actual = [title]
            .into_iter()
            .chain(parts.map(|case| run(case, index, &mut faults)))
            .collect::<Vec<_>>()
            .join("\n## ");
        if actual != text && std::env::var_os("EFFC_BLESS").is_some() {
            std::fs::write(page(pass.name), actual).expect("a page that can be written");
        } else if actual != text {
            faults.push(format!("a stale page; EFFC_BLESS=1 rewrites it to\n{actual}"));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn each_pass_has_a_case_to_change_and_one_to_leave_alone() {
    for pass in passes() {
        let text = std::fs::read_to_string(page(pass.name)).unwrap_or_default();
        let (cases, alone) = (text.matches("\n## ").count(), text.matches(&format!("\n## {ALONE}")).count());
        // Nothing looks the same in core and in the machine.
        assert!(cases > alone && (alone > 0 || pass.name == "lower"), "{} lacks a case", page(pass.name).display());
    }
}
