//! Each example of the paper gives one result, by every kind of algebra that it is written in and in every mode.

use crate::Outcome;
use crate::command::{effc, run};

trials![once, local_variables, concurrency, counting];

/// `essence` takes from a program's output what does not depend on its carrier.
fn agree(programs: &[&str], essence: fn(&str) -> String) -> Outcome {
    let mut first = None;
    for program in programs {
        for flag in [None, Some("--no-fuse"), Some("--interpret")] {
            let output = run(effc(["run"]).args(flag).arg(format!("tests/programs/paper/{program}.eir")), "")?;
            let result = essence(&output.exits(0)?.stdout);
            let wanted = first.get_or_insert_with(|| result.clone());
            output.require(!result.is_empty() && result == *wanted, format_args!("{program} to give {wanted}"))?;
        }
    }
    Ok(())
}

fn once() -> Outcome {
    agree(
        &["once_functorial", "once_indexed", "once_eilenberg_moore", "once_eilenberg_moore_as_functorial"],
        str::to_owned,
    )
}

fn local_variables() -> Outcome {
    agree(&["local_variables_functorial", "local_variables_indexed"], str::to_owned)
}

fn concurrency() -> Outcome {
    agree(&["concurrency_functorial", "concurrency_indexed"], str::to_owned)
}

/// The functorial program prints each count twice: by the counting algebra, and as the length of the list.
fn counting() -> Outcome {
    agree(&["count_functorial", "count_indexed"], |output| {
        let mut counts: Vec<&str> = output.split(|it: char| !it.is_ascii_digit()).filter(|it| !it.is_empty()).collect();
        counts.dedup();
        counts.join(" ")
    })
}
