//! `effc convert`

use crate::command::{Folder, Output, effc, run};
use crate::{Outcome, root};
use effc_ir::convert::Algebra;
use libtest_mimic::Trial;

const CIRCLE: [(&str, Algebra); 3] =
    [("functorial", Algebra::Functorial), ("indexed", Algebra::Indexed), ("eilenberg-moore", Algebra::EilenbergMoore)];

pub fn trials() -> Vec<Trial> {
    let paper = ["once_functorial", "once_indexed", "once_eilenberg_moore", "once_eilenberg_moore_as_functorial"];
    let more = ["count_functorial", "count_indexed", "concurrency_functorial", "concurrency_indexed"];
    let paper = paper.iter().chain(&more).chain(&["local_variables_functorial"]).map(|name| format!("paper/{name}"));
    let files = paper.chain(["names", "sites", "levels"].map(|name| format!("converting/{name}")));
    let mut trials: Vec<_> =
        files.map(|file| Trial::test(format!("converting::{file}"), move || goes_round(&file))).collect();
    trials.extend(commands::trials());
    trials
}

fn convert(kind: &str, text: &str) -> Outcome<Output> {
    run(&mut effc(["convert", "--to", kind, "-"]), text)
}

/// At each step, every handler of scoped operations has the new kind, and the results and the comments are the same.
fn goes_round(file: &str) -> Outcome {
    let original = std::fs::read_to_string(root().join(format!("tests/programs/{file}.eir")))?;
    let expected = run(&mut effc(["run", "--interpret", "-"]), &original)?.exits(0)?.stdout.clone();
    let mut text = original.clone();
    for (kind, algebra) in CIRCLE {
        text = convert(kind, &text)?.exits(0)?.stdout.clone();
        let program = effc_ir::check::check_text(&text).map_err(|errors| errors.render(false))?;
        for handler in program.handlers.values().filter(|it| !program.sources.files[it.span.file].is_standard) {
            let mut ops = handler.handles.iter().flat_map(|label| &program.effects[label.effect].ops);
            let has_scopes = ops.any(|&op| program.ops[op].result.is_none());
            assert!(!has_scopes || Algebra::of(handler) == algebra, "`{}` is not {kind} in\n{text}", handler.name);
        }
        let comments = original.lines().filter_map(|line| line.split_once("// ")).map(|(_, comment)| comment);
        comments.for_each(|comment| assert!(text.contains(comment), "`{comment}` is not in\n{text}"));
        run(&mut effc(["fmt", "--check", "-"]), &text)?.exits(0)?;
        for mode in [&["run", "-"][..], &["run", "--interpret", "-"]] {
            run(&mut effc(mode), &text)?.exits(0)?.prints(&expected)?;
        }
    }
    Ok(())
}

mod commands {
    use super::*;

    trials![
        what_cannot_be_expressed_stays_with_a_note,
        a_forward_that_nothing_needs_is_dropped,
        imported_handlers_and_the_file_itself_are_left_alone,
        a_clause_that_resumes_last_still_takes_no_stack,
        a_wrong_program_or_kind_is_refused,
    ];

    const EFFECTS: &str = "import std.error
effect Tick { op tick()  scoped quietly(body: scope()) }
";
    const DIRECT: &str = "handler ticks(var n: Int) for Tick {
  base a => Int { return(_) => n, tick(k) => k((), n + 1), quietly(body, k) => k({ let r = handle body() with muted(); r }, n) }
}
handler muted() for Tick { base a => a { return(v) => v, tick(k) => k(()), quietly(body, k) => k(handle body() with muted()) } }
";
    const FORWARDING: &str = "handler ticks() for Tick {
  endo x => (x, Int) {
    return(v) => (v, 0),
    tick(k) => { let (v, n) = k(()); (v, n + 1) },
    quietly(body, k) => { let (v, _) = body(); k(v) },
    forward(body, k) => { let (v, n) = body(); let (w, m) = k(v); (w, n + m) }, // Adds both.
  }
}
";
    const PASSED: &str = "fn main() ! <Console> {
  println(show(handle catch(|| { tick(); throw(1) }, |_| tick()) with ticks(ARGS) |> to_result()))
}
";

    fn formatted(text: &str) -> Outcome<String> {
        Ok(run(&mut effc(["fmt", "-"]), text)?.exits(0)?.stdout.clone())
    }

    fn what_cannot_be_expressed_stays_with_a_note() -> Outcome {
        let direct = [EFFECTS, DIRECT, &PASSED.replace("ARGS", "0")].concat();
        let forwarding = [EFFECTS, FORWARDING, &PASSED.replace("ARGS", "")].concat();
        // It is direct, so without its `forward` it would still check.
        let counting = "handler ticks(var n: Int) for Tick ! <Catch[Int]> { endo x => (x, Int) {
              return(v) => (v, n), tick(k) => k((), n + 1), quietly(body, k) => match body(n) { (v, _) => k(v, n) },
              forward(body, k) => match body(n) { (v, m) => k(v, m + 100) },
            } }
            fn main() {}";
        let hidden = "effect E { op get() -> Int  scoped s(body: scope()) }\nfn one() {}
            handler ticks(get: Int) for E { base a => Int { return(_) => 0, get(k) => k(get), s(_, _) => 1 } }";
        for (text, kind, why) in [
            (&*direct, "functorial", "an `endo` that rebuilds a scope cannot forward"),
            (&direct, "indexed", "an indexed handler cannot forward"),
            (&forwarding, "indexed", "an indexed handler cannot forward"),
            (&forwarding, "eilenberg-moore", "only a functorial handler can have a `forward`"),
            (&[EFFECTS, FORWARDING].concat(), "indexed", "a program that imports this file"),
            (&[EFFECTS, counting].concat(), "eilenberg-moore", "only a functorial handler"),
            (hidden, "functorial", "`get`, and that name means something else"),
        ] {
            let output = convert(kind, text)?;
            output.exits(0)?.prints(&formatted(text)?)?.complains("note: <stdin>:3:")?;
            output.complains("`ticks` stays as it is")?.complains(why)?;
        }
        Ok(())
    }

    fn a_forward_that_nothing_needs_is_dropped() -> Outcome {
        let text = [EFFECTS, FORWARDING, "fn main() -> (Unit, Int) { handle { tick(); quietly(tick) } with ticks() }"]
            .concat();
        for (kind, words) in [("indexed", "indexed(level)"), ("eilenberg-moore", "where e: algebraic")] {
            let output = convert(kind, &text)?;
            output.mentions(words)?.mentions("// Adds both.")?.complains("`ticks` loses its `forward`")?;
            run(&mut effc(["run", "-"]), &output.stdout)?.prints("((), 1)\n")?;
        }
        Ok(())
    }

    fn imported_handlers_and_the_file_itself_are_left_alone() -> Outcome {
        let main = "import \"lib.eir\" as lib
            handler ticks() for lib.Tick { base a => Int { return(_) => 0, tick(k) => k(()) + 10, quietly(_, _) => 5 } }
            fn main() -> (Int, Int) {
              (handle lib.tick() with lib.ticks(0), handle { lib.tick(); lib.quietly(|| 1) } with ticks())
            }";
        let folder = Folder::with(&[("lib.eir", &[EFFECTS, DIRECT].concat()), ("a.eir", main)])?;
        let output = folder.effc("convert --to indexed a.eir")?;
        output.exits(0)?.mentions("handle lib.tick() with lib.ticks(0),")?.mentions("ticks_top(handle {")?;
        assert_eq!((&*output.stderr, &*folder.read("a.eir")?), ("", main));
        folder.effc_reading("run -", &output.stdout)?.prints("(1, 15)\n").map(drop)
    }

    fn a_clause_that_resumes_last_still_takes_no_stack() -> Outcome {
        let main = "fn many(n: Int) ! <Tick> { if n > 0 { tick(); many(n - 1) } }
            fn main() -> Int { handle { quietly(|| many(9)); many(100000) } with ticks(0) }";
        let indexed = convert("indexed", &[EFFECTS, DIRECT, main].concat())?;
        run(&mut effc(["run", "--stack-limit", "64K", "-"]), &indexed.mentions("indexed")?.stdout)?
            .prints("100000\n")
            .map(drop)
    }

    fn a_wrong_program_or_kind_is_refused() -> Outcome {
        convert("indexed", "fn main() -> Int { true }")?.exits(2)?.prints("")?.complains("<stdin>:1:20")?;
        convert("free", "")?.exits(2)?.complains("eilenberg-moore").map(drop)
    }
}
