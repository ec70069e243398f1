//! The standard handlers cost what a program's own do.

use crate::command::Folder;
use crate::{Outcome, root};

trials![state_and_catch, choice_and_once, state_in_a_parser, readers_and_state];

fn state_and_catch() -> Outcome {
    let own = ["effect State", "effect Error", "handler final_state", "handler to_result"];
    let source = without(&workload("transactions")?, &own).replace("Error[Int]", "Throw[Int], Catch[Int]");
    costs_the_same("transactions", "1000", &format!("import std.error import std.state\n{source}"))
}

fn choice_and_once() -> Outcome {
    let source = without(&workload("count_solutions")?, &["effect", "handler"]);
    costs_the_same("count_solutions", "12", &format!("import std.choice\n{source}"))
}

fn state_in_a_parser() -> Outcome {
    let source = without(&workload("parser")?, &["effect", "handler"]);
    costs_the_same("parser", "20 2", &format!("import std.choice import std.state\n{source}"))
}

fn readers_and_state() -> Outcome {
    let source =
        without(&workload("deep_pipeline")?, &["effect State", "effect Reader", "handler final", "handler reader"]);
    costs_the_same("deep_pipeline", "1000", &format!("import std.reader import std.state\n{source}"))
}

fn workload(name: &str) -> Outcome<String> {
    Ok(std::fs::read_to_string(root().join(format!("benches/workloads/{name}.eir")))?)
}

/// Drops the items that start with any of `starts`. An item's other lines are indented, but for its last brace.
fn without(source: &str, starts: &[&str]) -> String {
    let mut is_dropped = false;
    let kept = source.lines().filter(|line| {
        if !line.starts_with([' ', '}']) {
            is_dropped = starts.iter().any(|start| line.starts_with(start));
        }
        !is_dropped
    });
    let kept = kept.collect::<Vec<_>>().join("\n");
    assert!(kept.matches("\nhandler").count() < source.matches("\nhandler").count());
    kept
}

fn costs_the_same(name: &str, args: &str, rewritten: &str) -> Outcome {
    let cost = |source: &str| -> Outcome<_> {
        let folder = Folder::with(&[("a.eir", source)])?;
        let run = folder.effc(&format!("run --stats a.eir {args}"))?;
        let counts = (run.exits(0)?.stat("allocations")?, run.stat("handlers_left")?);
        let report = folder.effc("compile a.eir")?.stdout;
        let states = report.lines().find(|line| line.starts_with("states")).ok_or("no count of states")?.to_owned();
        Ok((run.stdout, counts, states))
    };
    assert_eq!(cost(rewritten)?, cost(&workload(name)?)?);
    Ok(())
}
