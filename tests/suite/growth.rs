//! Programs whose cost must grow no faster than their work, and memory that must follow the live data.

use crate::command::{Folder, effc, run};
use crate::{Outcome, files_under, root};
use libtest_mimic::Trial;
use std::path::Path;

pub fn trials() -> Vec<Trial> {
    let mut trials = vec![
        Trial::test("growth::old_versions_hold_little", old_versions_hold_little),
        Trial::test("growth::freed_pages_serve_other_sizes", freed_pages_serve_other_sizes),
        Trial::test("growth::copies_are_counted", copies_are_counted),
    ];
    for file in files_under(Path::new("tests/programs/growth"), "eir") {
        for flag in [None, Some("--no-fuse")] {
            let (name, file) = (format!("{}::grows{}", file.display(), flag.unwrap_or("")), file.clone());
            trials.push(Trial::test(name, move || grows_linearly(&file, flag)));
        }
    }
    trials
}

/// The second `// grows:` line has ten times the work of the first.
fn grows_linearly(file: &Path, flag: Option<&str>) -> Outcome {
    let text = std::fs::read_to_string(root().join(file))?;
    let runs = text.lines().filter_map(|line| line.strip_prefix("// grows: ")?.split_once(" => "));
    let cost = |(argument, result): (&str, &str)| -> Outcome<u64> {
        let output = run(effc(["run", "--stats"]).args(flag).arg(file).arg(argument).env_remove("EFFC_VERIFY"), "")?;
        output.exits(0)?.prints(&format!("{result}\n"))?.require(output.stat("live_at_exit")? == 0, "nothing live")?;
        Ok(output.stat("allocations")? + output.stat("bytes_copied")? / 64)
    };
    let [small, large] = runs.map(cost).collect::<Outcome<Vec<_>>>()?[..] else { return Err("two `// grows:`".into()) };
    assert!(large <= 20 * small.max(100), "a cost of {small}, and of {large} for ten times the work");
    Ok(())
}

/// Gives the bytes copied.
fn run_within(limit: &str, source: &str, argument: u32, result: &str) -> Outcome<u64> {
    let folder = Folder::with(&[("a.eir", source)])?;
    let mut command = effc(["run", "--stats", "--memory-limit", limit]);
    let output = run(command.arg(folder.path("a.eir")).arg(argument.to_string()).env_remove("EFFC_VERIFY"), "")?;
    output.exits(0)?.prints(&format!("{result}\n"))?.stat("bytes_copied")
}

/// Neither the updates since a kept version nor the room of a string's dead extensions may pile up.
fn old_versions_hold_little() -> Outcome {
    let updates = "import std.array
        fn churn(items: Array[Int], n: Int) -> Array[Int] {
          if n == 0 { items } else { churn(array_set(items, n % 9999, array_get(array_set(items, 0, n), 0)), n - 1) }
        }
        fn main(n: Int) -> Int { let old = array_filled(10000, 7); array_get(churn(old, n), 1) + array_get(old, 1) }";
    run_within("1M", updates, 100_000, "8")?;
    let cycles = "import std.array
        type Tree = Leaf | Node(Array[Tree])
        fn main(n: Int) -> Int {
          fold(range(0, n), 0, |total, at| {
            let old = array_filled(2000, Leaf);
            total + array_length(array_set(old, at, Node(old)))
          })
        }";
    run_within("1M", cycles, 500, "1000000")?;
    let appends = "import std.string
        fn main(n: Int) -> Int {
          let big = str_repeat(\"0123456789\", 10000);
          let kept = map(range(0, n), |at| { let text = str_repeat(show(at % 10), 600); (text, str_length(text ++ big)) });
          fold(kept, 0, |total, (text, length)| total + length - str_length(text))
        }";
    run_within("2M", appends, 200, "20000000").map(drop)
}

/// Each list alone takes most of the limit.
fn freed_pages_serve_other_sizes() -> Outcome {
    let source = "
        fn build(n: Int, items: List[a], item: a) -> List[a] { if n == 0 { items } else { build(n - 1, [item, ..items], item) } }
        fn size(n: Int, item: a) -> Int { let items = build(n, [], item); match reverse(items) { [] => 0, _ => length(items) } }
        fn main(n: Int) -> Int { size(size(size(n, n) * 3 / 4, (n, n + 1)) * 4 / 5, (n, n + 1, n + 2)) }";
    run_within("6M", source, 100_000, "60000").map(drop)
}

/// An old version that is used beside a newer one, which holds it, is copied.
fn copies_are_counted() -> Outcome {
    let source = "import std.array
        type Tree = Leaf | Node(Array[Tree])
        fn main(n: Int) -> Bool { let old = array_filled(n, Leaf); array_set(old, 0, Node(old)) == old }";
    let copied = run_within("1M", source, 5000, "false")?;
    assert!((80_000..82_000).contains(&copied), "{copied} bytes for 5000 items of two words");
    Ok(())
}
