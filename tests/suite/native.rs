//! The back end: code for aarch64, and the counting that the machine leaves out.

use crate::command::{effc, run};
use crate::expectation::Expectation;
use crate::{Outcome, files_under, root};
use effc_backend::Target;
use libtest_mimic::Trial;
use std::path::Path;

pub fn trials() -> Vec<Trial> {
    let files = ["tests/programs", "examples", "benches"].map(|folder| files_under(Path::new(folder), "eir"));
    let mut trials = Vec::new();
    for file in files.into_iter().flatten() {
        let text = std::fs::read_to_string(root().join(&file)).unwrap_or_default();
        if Expectation::parse(&text).is_ok_and(|it| !it.runs.is_empty()) && !text.contains("import \"") {
            trials.push(Trial::test(format!("{}::aarch64", file.display()), move || compiles_for_aarch64(text)));
        }
    }
    trials.push(Trial::test("native::reading_counts_nothing", reading_counts_nothing));
    trials.push(Trial::test("native::an_interpreter_borrows_its_syntax", an_interpreter_borrows_its_syntax));
    trials
}

fn compiles_for_aarch64(text: String) -> Outcome {
    let compile = move || -> Outcome {
        let mut program = effc_ir::check::check_text(&text).map_err(|errors| errors.render(false))?;
        let options = effc_passes::Options::default();
        let mut fused = effc_passes::compile(&mut program, &options);
        let listing = effc_backend::asm(&fused.lower(&program), Default::default(), Target::Aarch64)?;
        if listing.contains("x21") { Ok(()) } else { Err("the code never reads the pinned register".into()) }
    };
    std::thread::Builder::new().stack_size(1 << 28).spawn(compile)?.join().map_err(|_| "the compiler panicked")?
}

fn reading_counts_nothing() -> Outcome {
    let source = "
        type Tree = Leaf | Node(Tree, Str, Tree)
        fn grow(n: Int) -> Tree { if n == 0 { Leaf } else { Node(grow(n - 1), show(n), grow(n / 2)) } }
        fn read_weight(tree: Tree) -> Int {
          match tree { Leaf => 0, Node(left, text, right) => read_weight(left) * 3 + str_length(text) - read_weight(right) }
        }
        fn read_deepest(tree: Tree, best: Tree) -> Tree {
          match tree { Leaf => best, Node(left, _, right) => read_deepest(right, read_deepest(left, tree)) }
        }
        fn main(n: Int) -> Int { let tree = grow(n); read_weight(read_deepest(tree, Leaf)) + read_weight(tree) }";
    let output = run(&mut effc(["compile", "--emit", "machine", "-"]), source)?;
    let readers: Vec<_> = output.exits(0)?.stdout.split("\n\n").filter(|text| text.starts_with("fn read_")).collect();
    output.require(readers.len() >= 2, "both readers")?;
    let counts = |text: &&str| ["dup(", "drop(", "release "].iter().any(|step| text.contains(step));
    output.require(!readers.iter().any(counts), "no counting in a reader").map(drop)
}

/// A function's body comes out of a value that is used up, and yet no node of the tree is counted on the way down.
fn an_interpreter_borrows_its_syntax() -> Outcome {
    let source = "
        type Expr = Variable | Sum(Expr, Expr) | Lambda(Expr) | Apply(Expr, Expr)
        type Value = Number(Int) | Function(Expr, List[Value])
        fn number(value: Value) -> Int { match value { Number(n) => n, _ => 0 } }
        fn eval(expr: Expr, env: List[Value]) -> Value {
          match expr {
            Variable => match env { [value, .._] => value, [] => Number(1) },
            Sum(left, right) => Number(number(eval(left, env)) + 3 * number(eval(right, env))),
            Lambda(body) => Function(body, env),
            Apply(callee, argument) => match eval(callee, env) {
              Function(body, outer) => Number(number(eval(body, [eval(argument, env), ..outer]))),
              other => other,
            },
          }
        }
        fn grow(n: Int) -> Expr { if n == 0 { Variable } else { Apply(Lambda(Sum(grow(n - 1), Variable)), grow(n / 2)) } }
        fn main(n: Int) -> Int { number(eval(grow(n), [])) }";
    let output = run(&mut effc(["compile", "--emit", "machine", "-"]), source)?;
    output.exits(0)?.mentions("load Sum")?.require(!output.stdout.contains("release Sum"), "no release").map(drop)
}
