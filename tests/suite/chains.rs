//! The chain of calls in a run-time error, by every way of running.
//!
//! In each program `«1»` marks the innermost place of the user's chain, `«2»` the next, and so on.

use crate::Outcome;
use crate::command::Folder;
use effc::{Error, Host, Module};
use serde_json::{Value, json};
use std::collections::BTreeMap;

trials![
    inlined_and_real_calls,
    a_failure_in_a_standard_module,
    closures_and_local_functions,
    a_clause_is_called_from_its_operation,
    calls_that_have_returned_are_not_in_it,
    scopes,
    equal_functions_keep_their_places,
    a_list_that_is_never_built,
    a_front_ends_places,
    a_long_chain_is_cut_in_the_middle,
    a_full_stack,
    the_text_and_the_json,
    the_rust_api,
    a_loop_notes_no_calls,
];

const NATIVE: [&str; 4] = [
    "effc run a.eir",
    "effc run --no-fuse a.eir",
    "effc run --skip inline --skip early-inline a.eir",
    "effc compile -o a a.eir 2>/dev/null; ./a",
];
const INTERPRETED: &str = "effc run --interpret a.eir";

/// The program without its marks, and their places in order.
fn unmarked(marked: &str) -> (String, Vec<String>) {
    let (mut text, mut places) = (String::new(), BTreeMap::new());
    for (index, piece) in marked.split(['«', '»']).enumerate() {
        if index % 2 == 0 {
            text += piece;
        } else {
            let column = 1 + text.rsplit('\n').next().map_or(0, |line| line.chars().count());
            places.insert(piece, format!("a.eir:{}:{column}", 1 + text.matches('\n').count()));
        }
    }
    (text, places.into_values().collect())
}

/// The places outside the standard modules.
fn chain(error: &str) -> Vec<&str> {
    let first = error.trim_start_matches("error: ").split(": ").next().filter(|_| !error.contains("\n  at "));
    let callers = error.lines().filter_map(|line| line.strip_prefix("  called from "));
    first.into_iter().chain(callers).filter(|place| place.contains('.') && !place.starts_with("std.")).collect()
}

fn shows_by(ways: &[&str], marked: &str, argument: i64) -> Outcome {
    let (text, places) = unmarked(marked);
    let folder = Folder::with(&[("a.eir", &text)])?;
    ways.iter().try_for_each(|way| {
        let output = folder.shell(&format!("{way} {argument}"))?;
        output.exits(1)?.require(chain(&output.stderr) == places, format_args!("{places:?} by `{way}`")).map(drop)
    })
}

fn shows(marked: &str, argument: i64) -> Outcome {
    shows_by(&NATIVE, marked, argument).and_then(|()| shows_by(&[INTERPRETED], marked, argument))
}

fn inlined_and_real_calls() -> Outcome {
    shows(
        "fn ratio(a: Int, b: Int) -> Int { «1»a / b }
         fn twice(a: Int, b: Int) -> Int { ratio(a, 1) + «2»ratio(a, b) }
         fn tree(n: Int, b: Int) -> Int { if n == 0 { «3»twice(7, b) + 1 } else { «4»tree(n - 1, b) % 5 * tree(n - 1, 1) % 7 } }
         fn main(n: Int) -> Int { tree(n + 3, 1) + «5»tree(n + 1, n) }",
        0,
    )
}

fn a_failure_in_a_standard_module() -> Outcome {
    shows(
        "import std.array
         fn main(n: Int) -> Array[Int] { «1»array_swap(array_from_list([1, 2, 3]), 0, n) }",
        5,
    )?;
    // The tail call is the only place that the user has here.
    shows(
        "import std.math
         fn up(n: Int, e: Int) -> Int { if n > 9 { up(n - 1, e) % 3 * up(n - 2, e) % 5 } else { «1»int_pow(n, e) } }
         fn main(n: Int) -> Int { up(n + 20, 1) + int_pow(n, 2 - n) + int_pow(3, 5 - n) + «2»up(3, n) + 1 }",
        -1,
    )
}

fn closures_and_local_functions() -> Outcome {
    shows(
        r#"type Step = Step(run: fn(Int) -> Int)
           fn main(n: Int) -> Int {
             fn check(x: Int) -> Int { if x == 2 { «1»panic("two") } else { x } }
             let steps = [Step(|x| x + 1), Step(|x| «2»check(x) * 2), Step(|x| x - 1)];
             1 + «4»fold(steps, n, |x, step: Step| 1 + «3»step.run(x))
           }"#,
        0,
    )
}

fn a_clause_is_called_from_its_operation() -> Outcome {
    let program = "effect Log { op log(n: Int) }
        handler scaled(d: Int, var total: Int) for Log {
          base a => Int { return(_) => total, log(n, k) => k((), total + «1»n / (d - n)) }
        }
        fn work(n: Int) -> Int ! <Log> { log(n + 1); «2»log(n); n }
        fn main(n: Int) -> Int { 1 + handle 1 + «3»work(n) with «4»scaled(n, 0) }";
    shows_by(&NATIVE, program, 3)?;
    shows_by(&[INTERPRETED], &program.replace("«3»", ""), 3)
}

fn calls_that_have_returned_are_not_in_it() -> Outcome {
    let program = "effect Tick { op tick() }
        handler later() for Tick { base Int => Int { return(v) => v, tick(k) => { let again = || k(()); again() } } }
        fn first() ! <Tick> { tick(); tick() }
        fn second(n: Int) -> Int ! <Tick> { first(); tick(); first(); «1»7 / n }
        fn main(n: Int) -> Int { 1 + handle second(n) with «2»later() }";
    let (text, places) = unmarked(program);
    let folder = Folder::with(&[("a.eir", &text)])?;
    NATIVE.iter().try_for_each(|way| {
        let output = folder.shell(&format!("{way} 0"))?;
        let found = chain(&output.stderr);
        let is_stale = |place: &&str| place.starts_with("a.eir:3:") || place.starts_with("a.eir:4:");
        output.require(found[0] == places[0] && found.last() == Some(&&*places[1]), "both ends")?;
        output.require(!found[1..].iter().any(is_stale), "no call that is over").map(drop)
    })
}

fn scopes() -> Outcome {
    shows(
        "import std.error
         fn part(n: Int) -> Int { «1»5 % n }
         fn main(n: Int) -> (Int, Result[Int, Str]) {
           (1, handle 1 + «3»catch(|| 1 + «2»part(n), |_e: Str| 0) with «4»to_result())
         }",
        0,
    )
}

fn equal_functions_keep_their_places() -> Outcome {
    shows(
        "fn leaf(n: Int) -> Int { if n > 99 { leaf(n - 1) % 3 * leaf(n - 2) % 5 } else { «1»9 / n } }
         fn left(n: Int) -> Int { if n < 9 { leaf(n) + 1 } else { left(n - 1) % 3 * left(n - 2) % 5 } }
         fn right(n: Int) -> Int { if n < 9 { «2»leaf(n) + 1 } else { right(n - 1) % 3 * right(n - 2) % 5 } }
         fn main(n: Int) -> Int { left(n + 1) + «3»right(n) + left(n + 2) }",
        0,
    )
}

fn a_list_that_is_never_built() -> Outcome {
    shows(
        "fn main(n: Int) -> Int {
           let shares = «2»map(range(0, 5), |x| «1»10 / (x - n));
           1 + sum(shares)
         }",
        3,
    )
}

fn a_front_ends_places() -> Outcome {
    let program = "import std.array
        fn swap(n: Int) -> Int {
          //#effc-source \"page.tpl\" 12:5
          array_length(array_swap(array_from_list([1]), 0, n))
        }
        //#effc-source \"index.tpl\" 3
        fn main(n: Int) -> Int { 1 + swap(n) }";
    let folder = Folder::with(&[("a.eir", program)])?;
    NATIVE.iter().chain([&INTERPRETED]).try_for_each(|way| {
        let output = folder.shell(&format!("{way} 2"))?;
        output.complains("error: page.tpl:12:5: array index")?.require(!output.stderr.contains(" | "), "no line")?;
        output.require(chain(&output.stderr) == ["page.tpl:12:5", "index.tpl:3"], "the marked places").map(drop)
    })
}

const DEEP: &str =
    "fn deep(n: Int, d: Int) -> Int { if n == 0 { «1»1 / d } else { «2»deep(n - 1, d) % 5 * deep(n - 1, d) % 7 } }
    fn main(n: Int) -> Int { 1 + «3»deep(n, str_length(show(n)) / 99) }";

fn a_long_chain_is_cut_in_the_middle() -> Outcome {
    let (text, places) = unmarked(DEEP);
    let folder = Folder::with(&[("a.eir", &text)])?;
    let expected: Vec<&str> =
        [&places[0]].into_iter().chain([&places[1]; 18]).chain([&places[2]]).map(|it| &**it).collect();
    NATIVE.iter().chain([&INTERPRETED]).try_for_each(|way| {
        for (depth, cut) in [(18, None), (19, Some("  ... 1 more call")), (5000, Some("  ... 4982 more calls"))] {
            let output = folder.shell(&format!("{way} {depth}"))?;
            let found = output.stderr.lines().nth(11).filter(|line| line.contains("..."));
            output.require(chain(&output.stderr) == expected && found == cut, format_args!("{cut:?} by `{way}`"))?;
        }
        Ok(())
    })
}

fn a_full_stack() -> Outcome {
    let (text, places) = unmarked(DEEP);
    let folder = Folder::with(&[("a.eir", &text)])?;
    ["run", "run --no-fuse", "run --interpret"].iter().try_for_each(|run| {
        let output = folder.effc(&format!("{run} --stack-limit 1M --memory-limit 1M a.eir -1"))?;
        let ends = format!("  called from {}\n  called from {}\n", places[1], places[2]);
        output.exits(1)?.complains("stack")?.complains(" more calls\n")?.complains(&ends).map(drop)
    })
}

const SWAP: &str = "import std.array\r\nfn swap(n: Int) -> Array[Int] {\r\n\t\"éé\";   array_swap(array_from_list([1, 2, 3]), 0, n)\r\n}\r\n\
    fn main(n: Int) -> Int { 1 + array_length(swap(n)) }\r\nfn share(n: Int) -> Int { 1 / n }";
const SWAP_ERROR: &str = "a.eir:3:10: array index out of bounds: the index is 5, but the length is 3
  at std.array:39:16
  called from a.eir:3:10
    3 | \"éé\";   array_swap(array_from_list([1, 2, 3]), 0, n)
  called from a.eir:5:43";

fn the_text_and_the_json() -> Outcome {
    let folder = Folder::with(&[("a.eir", SWAP)])?;
    for way in NATIVE.iter().chain([&INTERPRETED]) {
        assert_eq!(folder.shell(&format!("{way} 5"))?.stderr, format!("error: {SWAP_ERROR}\n"), "by `{way}`");
    }
    let place = |file, line, column| json!({ "file": file, "line": line, "column": column });
    let expected = json!({
        "severity": "error",
        "code": "run-time",
        "message": SWAP_ERROR.lines().next(),
        "file": "a.eir",
        "line": 3,
        "column": 10,
        "calls": [place("std.array", 39, 16), place("a.eir", 3, 10), place("a.eir", 5, 43)],
        "calls_omitted": 0,
        "rendered": format!("error: {SWAP_ERROR}"),
    });
    assert_eq!(folder.effc("run --message-format json a.eir 5")?.stderr.parse::<Value>()?, expected);
    Ok(())
}

fn the_rust_api() -> Outcome {
    let module = Module::compile("a.eir", SWAP, &["main", "share"])?;
    let failure = |function, argument: i64| match module.call(function, &[argument.into()], &mut Host::new()) {
        Err(Error::Failed(message)) => message,
        other => format!("{other:?}"),
    };
    assert_eq!(failure("main", 5), SWAP_ERROR);
    assert_eq!(failure("share", 0), "a.eir:6:27: division by zero");
    Ok(())
}

/// The interpreter's notes of tail calls and of clauses must not pile up.
fn a_loop_notes_no_calls() -> Outcome {
    let program = "effect Tick { op tick() }
        fn pass(k: fn(Unit) -> Int ! e) -> Int ! e { k(()) }
        handler passing() for Tick { base Int => Int { return(v) => v, tick(k) => pass(k) } }
        handler again(n: Int) for Tick { base Int => Int { return(v) => v, tick(_k) => restart(n - 1) } }
        fn restart(n: Int) -> Int { handle { if n > 0 { tick() }; 1 } with again(n) }
        fn even(n: Int) -> Int ! <Tick> { tick(); if n == 0 { 1 } else { odd(n - 1) } }
        fn odd(n: Int) -> Int ! <Tick> { even(n) }
        fn main(n: Int) -> Int { restart(n) + handle even(n) with passing() }";
    let folder = Folder::with(&[("a.eir", program)])?;
    folder.effc("run --interpret --stack-limit 64K --memory-limit 64K a.eir 20000")?.prints("2\n").map(drop)
}
