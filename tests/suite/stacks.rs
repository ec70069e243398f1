//! Programs with more stacks of handlers than fusion can make copies for.

use crate::Outcome;
use crate::command::Folder;

trials![
    too_many_stacks_take_the_general_path,
    too_many_rows_take_the_general_path,
    handlers_that_double_operations_fuse,
    fifty_scoped_handlers_fuse
];

/// Each level calls the next under one of two handlers, and each handler passes a changed answer on.
fn too_many_stacks_take_the_general_path() -> Outcome {
    let mut program = "effect Ask { op ask() -> Int }
        handler answer() for Ask { base a => a { return(v) => v, ask(k) => k(1) } }
        handler add(var n: Int) for Ask ! <Ask | e> { base a => a { return(v) => v, ask(k) => k(ask() + n, n + 1) } }
        handler times(var n: Int) for Ask ! <Ask | e> { base a => a { return(v) => v, ask(k) => k(ask() * n, n + 1) } }
        fn f20(n: Int) -> Int ! <Ask> { if n == 0 { ask() } else { ask() - f20(n - 1) * ask() } }
        fn main(n: Int) -> Int { handle f0(n) with answer() }\n"
        .to_owned();
    for level in 0..20 {
        let next = format!("handle f{}(n / 2 + 1) with", level + 1);
        let body = format!(
            "if n % 2 == 0 {{ {next} add(n) }} else if n % 3 == 0 {{ f{}(n) }} else {{ {next} times(2) }}",
            level + 1
        );
        program += &format!(
            "fn f{level}(n: Int) -> Int ! <Ask> {{ if n > 99999 {{ f{level}(n / 3) + 1 }} else {{ {body} }} }}\n"
        );
    }
    let folder = Folder::with(&[("a.eir", &program)])?;
    folder.effc("explain a.eir")?.mentions("or more stacks of handlers")?;
    let expected = folder.effc("run --interpret a.eir 12346")?;
    let found = folder.effc("run --stats a.eir 12346")?;
    found.prints(&expected.stdout)?.require(found.stat("handlers_left")? < 41, "some handlers to fuse").map(drop)
}

/// Each level adds one of two effects of its own to the row.
fn too_many_rows_take_the_general_path() -> Outcome {
    let mut program =
        "fn f30(n: Int, g: fn() -> Int ! e) -> Int ! e { g() }\nfn main(n: Int) -> Int { f0(n, || 1) }\n".to_owned();
    for level in 0..30 {
        let [even, odd] = ["A", "B"].map(|side| {
            let name = format!("{side}{level}");
            program += &format!("effect {name} {{ op op{name}() -> Int }}\n");
            program +=
                &format!("handler h{name}() for {name} {{ base a => a {{ return(v) => v, op{name}(k) => k(1) }} }}\n");
            format!("handle f{}(n / 2, || op{name}() + mask[{name}] {{ g() }}) with h{name}()", level + 1)
        });
        program += &format!(
            "fn f{level}(n: Int, g: fn() -> Int ! e) -> Int ! e {{ if n % 2 == 0 {{ {even} }} else {{ {odd} }} }}\n"
        );
    }
    let folder = Folder::with(&[("a.eir", &program)])?;
    folder.effc("run a.eir 5")?.prints("31\n")?;
    folder.effc("run --interpret a.eir 5")?.prints("31\n").map(drop)
}

/// Each scope passes all the handlers inside its own, so copies for the closures that they make would multiply.
fn fifty_scoped_handlers_fuse() -> Outcome {
    let each = |text: &str, between: &str| {
        (0..50).map(|level| text.replace('#', &level.to_string())).collect::<Vec<_>>().join(between)
    };
    let handler = "effect Error# { op throw#() -> Never  scoped catch#(body: scope(), recover: scope()) }
        handler maybe#() for Error# {
          endo x => Option[x] {
            return(v) => Some(v),
            throw#() => None,
            catch#(body, recover, k) => match body() {
              Some(v) => k(v),
              None => match recover() { Some(v) => k(v), None => None },
            }
          }
        }";
    let program = format!(
        "{}\nfn main(n: Int) -> Str {{ show(handle {} with {}) }}",
        each(handler, "\n"),
        each("catch#(|| if n > # { throw#() } else { 0 }, || 1)", " + "),
        each("maybe#()", " |> ")
    );
    let output = Folder::with(&[("a.eir", &program)])?.effc("run --stats a.eir 20")?;
    output.prints(&format!("\"{}20{}\"\n", "Some(".repeat(50), ")".repeat(50)))?;
    output.require(output.stat("handlers_left")? == 0, "no handler to be left").map(drop)
}

/// Each handler doubles the operations of the one inside it.
fn handlers_that_double_operations_fuse() -> Outcome {
    let program = format!(
        "effect Ask {{ op ask() -> Int }}
        handler one() for Ask {{ base a => a {{ return(v) => v, ask(k) => k(1) }} }}
        handler twice() for Ask ! <Ask | e> where e: algebraic {{
          base Int => Int {{ return(v) => v, ask(k) => k(ask() + ask()) + 1 }}
        }}
        fn main(n: Int) -> Int {{ handle n + ask() + ask() + ask() with {}one() }}",
        "twice() |> ".repeat(12)
    );
    let output = Folder::with(&[("a.eir", &program)])?.effc("run --stats a.eir 1")?;
    output.prints(&format!("{}\n", 1 + 3 * 4096 + 3 * 4095))?;
    output.require(output.stat("handlers_left")? == 0, "no handler to be left").map(drop)
}
