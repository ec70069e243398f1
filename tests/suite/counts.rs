//! How allocations and memory grow with repetitions, and code with the source.

use crate::Outcome;
use crate::command::{Folder, effc, run};
use crate::expectation::words;

trials![
    code_is_linear_where_many_cells_are_live,
    a_search_keeps_nothing_for_a_branch_that_failed,
    fused_loops_allocate_nothing,
    a_scope_builds_only_what_is_observed,
    unfused_allocations_are_linear,
    memory_does_not_grow_with_repetitions
];

const LOOPS: [&str; 5] = ["countdown", "iterator", "parsing_dollars", "transactions", "deep_pipeline"];

/// Each with arguments in which `N` is a count of repetitions.
const REPEATED: [(&str, &str); 8] = [
    ("countdown", "N"),
    ("iterator", "N"),
    ("transactions", "N"),
    ("deep_pipeline", "N"),
    ("product_early", "N"),
    ("interpreter", "3 N"),
    ("parser", "3 N"),
    ("processes", "2 N"),
];

fn allocations(flags: &str, workload: &str, args: &str, n: u32) -> Outcome<u64> {
    let line = format!("run --stats {flags} benches/workloads/{workload}.eir {}", args.replace('N', &n.to_string()));
    // The checking mode keeps freed cells, to catch their use.
    run(effc(words(&line)).env_remove("EFFC_VERIFY"), "")?.exits(0)?.stat("allocations")
}

/// Those that are left build the text of the result.
fn fused_loops_allocate_nothing() -> Outcome {
    for workload in LOOPS {
        let count = allocations("", workload, "N", 5000)?;
        assert!(count <= 8, "{workload} allocates {count} times");
    }
    Ok(())
}

/// A scope has 2^16 solutions if they must all be found, and 2^60 if they are pure and total.
fn a_scope_builds_only_what_is_observed() -> Outcome {
    let latest = include_str!("../programs/scopes/last.eir");
    let earliest =
        latest.replace("match last(body()) { None => [], Some(v) =>", "match body() { [] => [], [v, .._] =>");
    for (program, is_first) in
        [(latest.into(), false), (earliest, true), (latest.replace("with latest", "with solutions"), true)]
    {
        // With `==`, the recursion is not known to end.
        for (test, n) in [("n == 0", 16), ("n <= 0", 60)] {
            let folder = Folder::with(&[("a.eir", &program.replace("n <= 0", test))])?;
            let mut command = effc(["run", "--stats"]);
            command.arg(folder.path("a.eir")).arg(n.to_string());
            let result = format!("[{}, {n}]\n", if is_first { (1u64 << n) - 1 } else { 0 });
            let count = run(command.env_remove("EFFC_VERIFY"), "")?.prints(&result)?.stat("allocations")?;
            assert!(count < 100, "{count} allocations with `{test}` in\n{program}");
        }
    }
    Ok(())
}

fn unfused_allocations_are_linear() -> Outcome {
    for (workload, args) in REPEATED {
        let (few, many) =
            (allocations("--no-fuse", workload, args, 200)?, allocations("--no-fuse", workload, args, 2000)?);
        assert!(many <= 11 * few, "{workload} allocates {few} times, and {many} at ten times the size");
    }
    Ok(())
}

/// To keep one cell from each repetition would pass either limit.
fn memory_does_not_grow_with_repetitions() -> Outcome {
    for (workload, args) in REPEATED {
        for mode in ["", "--no-fuse"] {
            allocations(&format!("{mode} --memory-limit 1M --stack-limit 1M"), workload, args, 100_000)?;
        }
    }
    Ok(())
}

/// With the standard handler, and with a user's own that has its own type and tests the first result late.
fn a_search_keeps_nothing_for_a_branch_that_failed() -> Outcome {
    let program = "import std.choice
        type Found = Nothing | One(Int) | Both(Found, Found)
        handler all_found() for Choice {
          base Int => Found {
            return(v) => One(v),
            fail() => Nothing,
            choose(k) => { let left = k(true); let right = k(false); match left { Nothing => right, _ => Both(left, right) } },
          }
        }
        fn search(limit: Int) -> Int ! <Choice> { let n = pick_range(0, limit); guard(n == limit - 7); n }
        fn main(n: Int) -> (List[Int], Found) { (handle search(n) with solutions(), handle search(n) with all_found()) }";
    let output = Folder::with(&[("a.eir", program)])?.effc("run --stack-limit 1M --memory-limit 1M a.eir 1000007")?;
    output.prints("([1000000], Both(One(1000000), Nothing))\n").map(drop)
}

/// Each item may throw, and that way out must free all the items before it.
fn code_is_linear_where_many_cells_are_live() -> Outcome {
    let lines_of_code = |size: usize| -> Outcome<usize> {
        let items: String = (0..size).map(|at| format!("name(n - {at}), ")).collect();
        let program = format!(
            "import std.error
            fn name(n: Int) -> Str ! <Throw[Int]> {{ if n < 0 {{ throw(n) }} else {{ show(n % 10) }} }}
            fn main(n: Int) -> Result[Str, Int] {{
              handle fold([{items}], \"\", |all, text| all ++ text) with throw_to_result()
            }}"
        );
        let folder = Folder::with(&[("a.eir", &program)])?;
        for (n, result) in [(size - 1, format!("Ok({:?})\n", "9876543210".repeat(size / 10))), (90, "Err(-1)\n".into())]
        {
            assert_eq!(folder.effc(&format!("run --stats a.eir {n}"))?.prints(&result)?.stat("live_at_exit")?, 0);
        }
        Ok(folder.effc("compile --emit machine a.eir")?.exits(0)?.stdout.lines().count())
    };
    let (few, many) = (lines_of_code(200)?, lines_of_code(600)?);
    assert!(many <= 4 * few, "{few} lines, and {many} at three times the size");
    Ok(())
}
