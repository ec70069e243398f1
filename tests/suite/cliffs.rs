//! An everyday edit leaves a program's costs in proportion, and what effc says of a handler that stays is true.

use crate::command::{Folder, effc, run};
use crate::expectation::words;
use crate::{Outcome, files_under, root};
use std::path::Path;

trials![
    edits_of_the_interpreter_stay_in_proportion,
    edits_of_the_database_stay_in_proportion,
    an_operation_allocates_nothing_for_the_handlers_that_it_passes,
    a_resumption_reuses_the_records_of_its_handlers,
    the_advice_for_a_recursion_works,
    the_advice_for_too_many_copies_works,
    the_advice_for_a_handler_between_two_works,
    the_advice_for_a_scope_that_passes_one_works,
    the_advice_for_a_rival_works
];

const ASK: &str = "effect Ask { op ask() -> Int }
    handler answer(n: Int) for Ask { base a => a { return(v) => v, ask(k) => k(n) } }
    handler add(n: Int) for Ask ! <Ask | e> { base a => a { return(v) => v, ask(k) => k(ask() + n) } }\n";

/// Bytes of code, and the allocations of the first `// run:`.
fn costs(file: &Path) -> Outcome<[u64; 2]> {
    let report = run(effc(["compile"]).arg(file).env_remove("EFFC_VERIFY"), "")?;
    let code = report.stdout.lines().find_map(|line| line.strip_prefix("code")?.trim().strip_suffix(" bytes"));
    let text = std::fs::read_to_string(root().join(file))?;
    let args = text.lines().find_map(|line| line.strip_prefix("// run: ")).ok_or("a `// run:` line")?;
    let ran = run(effc(["run", "--stats"]).arg(file).args(words(args)).env_remove("EFFC_VERIFY"), "")?;
    Ok([code.ok_or("a size of code")?.parse()?, ran.exits(0)?.stat("allocations")?])
}

fn stay_in_proportion(base: &str, folder: &str) -> Outcome {
    let [code, allocations] = costs(Path::new(base))?;
    let is_edit = |file: &std::path::PathBuf| file.parent() == Some(Path::new(folder)) && file != Path::new(base);
    let edits: Vec<_> = files_under(Path::new(folder), "eir").into_iter().filter(is_edit).collect();
    assert!(edits.len() >= 2, "{folder} has edits");
    for edit in edits {
        let found = costs(&edit)?;
        assert!(
            found[0] <= 2 * code && found[1] <= 2 * allocations,
            "{}: {found:?} bytes and allocations, from {code} and {allocations}",
            edit.display()
        );
    }
    Ok(())
}

fn edits_of_the_interpreter_stay_in_proportion() -> Outcome {
    stay_in_proportion("benches/everyday/script.eir", "benches/edits/script")
}

fn edits_of_the_database_stay_in_proportion() -> Outcome {
    stay_in_proportion("benches/edits/database/base.eir", "benches/edits/database")
}

fn an_operation_allocates_nothing_for_the_handlers_that_it_passes() -> Outcome {
    let program = format!(
        "import std.state\n{ASK}
        fn work(n: Int) ! <Ask, State[Int]> {{ if n > 0 {{ put(get() + 1); work(n - 1) }} else {{ put(get() + ask()) }} }}
        fn under(layers: Int) ! <Ask, State[Int]> {{
          if layers == 0 {{ work(10000) }} else {{ handle under(layers - 1) with add(1) }}
        }}
        fn main(layers: Int) -> Int {{ handle under(layers) with answer(0) |> final_state(0) }}"
    );
    let folder = Folder::with(&[("a.eir", &program)])?;
    for flags in ["", "--no-fuse"] {
        let output = folder.effc(&format!("run --stats {flags} a.eir 40"))?;
        output.prints("10040\n")?.require(output.stat("allocations")? < 200, "a few allocations for each handler")?;
    }
    Ok(())
}

fn a_resumption_reuses_the_records_of_its_handlers() -> Outcome {
    let allocations = |flags: &str| {
        let line = format!("run --stats {flags} benches/everyday/scheduler.eir 10 1000");
        run(effc(words(&line)).env_remove("EFFC_VERIFY"), "")?.exits(0)?.stat("allocations")
    };
    let (fused, general) = (allocations("")?, allocations("--no-fuse")?);
    assert!(general <= 3 * fused, "{general} allocations on the general path, and {fused} fused");
    Ok(())
}

/// `before` has a handler that stays for `reason`, and `after` is the same program with the `advice` followed.
fn advice_works(before: &str, after: &str, reason: &str, advice: &str) -> Outcome {
    let folder = Folder::with(&[("before.eir", before), ("after.eir", after)])?;
    folder.effc("explain before.eir")?.mentions(reason)?.mentions(&format!("to fuse it: {advice}"))?;
    folder.effc("compile before.eir")?.mentions("stays on the general path")?.mentions(reason)?;
    let expected = folder.effc("run before.eir 5")?;
    let found = folder.effc("run --stats after.eir 5")?;
    found.prints(&expected.exits(0)?.stdout)?.require(found.stat("handlers_left")? == 0, "no handler to be left")?;
    let report = folder.effc("compile after.eir")?;
    report.require(!report.stdout.contains("note:"), "no note").map(drop)
}

/// `Ask`, with a second operation by which the one handler is told what each nested one would have added.
const RAISED: &str = "effect Ask { op ask() -> Int  op raise(by: Int) }
    handler answer(var n: Int) for Ask { base a => a { return(v) => v, ask(k) => k(n, n), raise(by, k) => k((), n + by) } }\n";

fn the_advice_for_a_recursion_works() -> Outcome {
    let program = |handlers: &str, step: &str| {
        format!(
            "{handlers}fn nest(n: Int) -> Int ! <Ask> {{ if n == 0 {{ ask() }} else {{ {step} }} }}
            fn main(n: Int) -> Int {{ handle nest(n) with answer(0) }}"
        )
    };
    let (before, after) = (program(ASK, "handle nest(n - 1) with add(n)"), program(RAISED, "raise(n); nest(n - 1)"));
    advice_works(&before, &after, "a recursion through before.eir:4:", "install it once, outside the recursion")
}

fn the_advice_for_too_many_copies_works() -> Outcome {
    let steps: String =
        (0..150).map(|at| format!("let n = if n % 3 == 0 {{ n + ask() }} else {{ n * {at} }};\n")).collect();
    let work = format!("fn work(n: Int) -> Int ! <Ask> {{ {steps} n }}\n");
    let answers = ["1", "2 * n", "n + 7"];
    let clause = |answer: &str| format!("for Ask {{ base a => a {{ return(v) => v, ask(k) => k({answer}) }} }}\n");
    let several: String = (0..3).map(|at| format!("handler h{at}(n: Int) {}", clause(answers[at]))).collect();
    let one = format!("handler h(n: Int, which: Int) {}", clause("match which { 0 => 1, 1 => 2 * n, _ => n + 7 }"));
    let program = |handlers: &str, body: &str| {
        format!("effect Ask {{ op ask() -> Int }}\n{handlers}{work}fn main(n: Int) -> List[Int] {{ {body} }}")
    };
    let before = program(&several, "[handle work(n) with h0(n), handle work(n) with h1(n), handle work(n) with h2(n)]");
    let after = program(&one, "map([0, 1, 2], |which| handle work(n) with h(n, which))");
    advice_works(&before, &after, "`work` runs under 3 or more stacks", "run `work` under one handler")
}

fn the_advice_for_a_handler_between_two_works() -> Outcome {
    let program = |handlers: &str, step: &str| {
        format!(
            "import std.state\n{handlers}
            fn nest(n: Int) -> Int ! <Ask, State[Bool]> {{
              if n > 0 {{ {step} }} else if get() {{ ask() }} else {{ handle nest(2) with eval_state(true) }}
            }}
            fn main(n: Int) -> Int {{ handle nest(n) with answer(0) |> eval_state(false) }}"
        )
    };
    let (before, after) = (program(ASK, "handle nest(n - 1) with add(n)"), program(RAISED, "raise(n); nest(n - 1)"));
    advice_works(&before, &after, "it stands between", "fuse the one at")
}

fn the_advice_for_a_scope_that_passes_one_works() -> Outcome {
    let program = |handlers: &str, step: &str| {
        format!(
            "{handlers}effect Twice {{ scoped twice(body: scope()) }}
            handler again() for Twice ! e {{
              base a => a {{ return(v) => v, twice(body, k) => {{ handle body() with again(); k(handle body() with again()) }} }}
            }}
            fn nest(n: Int) -> Int ! <Ask, Twice> {{ if n == 0 {{ twice(|| ask()) }} else {{ {step} }} }}
            fn main(n: Int) -> Int {{ handle nest(n) with answer(0) |> again() }}"
        )
    };
    let (before, after) = (program(ASK, "handle nest(n - 1) with add(n)"), program(RAISED, "raise(n); nest(n - 1)"));
    advice_works(&before, &after, "its scopes have to take along", "fuse the one at")
}

fn the_advice_for_a_rival_works() -> Outcome {
    let program = |step: &str| {
        format!(
            "import std.state
            handler scratch(var own: Str) for State[Str] ! <State[Str] | e> {{
              base a => a {{ return(v) => {{ put(get() ++ own); v }}, get(k) => k(own, own), put(text, k) => k((), text) }}
            }}
            fn fill(n: Int) ! <State[Str]> {{ put(get() ++ show(n)); if n > 0 {{ {step} }} }}
            fn main(n: Int) -> Str {{ handle fill(n) with final_state(\"\") }}"
        )
    };
    let (before, after) = (program("handle fill(n - 1) with scratch(\"\")"), program("fill(n - 1)"));
    advice_works(&before, &after, "its operations may also go to another handler", "fuse the one at")
}
