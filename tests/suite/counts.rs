//! How the workloads' allocations and memory grow with their repetitions.

use crate::Outcome;
use crate::command::{effc, run};
use crate::expectation::words;

trials![fused_loops_allocate_nothing, unfused_allocations_are_linear, memory_does_not_grow_with_repetitions];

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
