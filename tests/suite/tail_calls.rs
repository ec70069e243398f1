//! Tail calls take no space, wherever they stand. To keep a frame or a cell from each turn would pass a limit here.

use crate::Outcome;
use crate::command::Folder;

trials![
    between_functions,
    to_a_continuation,
    from_a_clause_that_starts_again,
    from_a_return_clause,
    between_coroutines,
    from_a_recursion_on_an_explicit_stack
];

const LIBRARY: &str = "effect Tick { op tick(n: Int) -> Int }
    effect Fail { op fail(n: Int) -> Never }
    handler count(var total: Int) for Tick { base a => Int { return(_) => total, tick(n, k) => k(n, total + 1) } }
    fn ticks(n: Int) -> Int ! <Tick> { if n == 0 { 5 } else { ticks(tick(n) - 1) } }
    fn attempt(depth: Int, n: Int) -> Int ! <Fail> {
      if depth > 0 { attempt(depth - 1, n) * attempt(depth - 1, 0) % 7 } else if n == 0 { 5 } else { fail(n) }
    }";

fn takes_no_space(program: &str, result: &str) -> Outcome {
    let folder = Folder::with(&[("a.eir", &format!("{LIBRARY}\n{program}"))])?;
    for mode in ["", "--no-fuse"] {
        let output =
            folder.shell(&format!("effc run {mode} --stats --stack-limit 1M --memory-limit 1M a.eir 300000"))?;
        assert_eq!(output.exits(0)?.prints(&format!("{result}\n"))?.stat("live_at_exit")?, 0);
    }
    Ok(())
}

fn between_functions() -> Outcome {
    takes_no_space(
        "type Next = Next(fn(Next, Int) -> Int ! <Tick>)
        fn jump(next: Next, n: Int) -> Int ! <Tick> { match next { Next(f) => f(next, n) } }
        fn main(n: Int) -> Int {
          handle jump(Next(|next, left| if left == 0 { 0 } else { jump(next, tick(left) - 1) }), n) with count(0)
        }",
        "300000",
    )
}

fn to_a_continuation() -> Outcome {
    takes_no_space(
        "handler mostly_last() for Tick {
          base Int => Int { return(v) => v, tick(n, k) => if n == 1 { k(n) + k(n) } else { k(n) } }
        }
        fn main(n: Int) -> Int { handle ticks(n) with mostly_last() }",
        "10",
    )
}

fn from_a_clause_that_starts_again() -> Outcome {
    takes_no_space(
        "handler retry() for Fail { base Int => Int { return(v) => v, fail(n) => main(n - 1) } }
        fn main(n: Int) -> Int { handle attempt(n % 3, n) with retry() }",
        "5",
    )?;
    takes_no_space(
        "handler restart() for Tick {
          base Int => Int { return(v) => v, tick(n, k) => if n % 2 == 0 { k(n) } else { main(n - 1) } }
        }
        fn main(n: Int) -> Int { handle ticks(n) + 1 with restart() }",
        "6",
    )?;
    takes_no_space(
        "handler retry() for Fail ! <Tick> { base Int => Int { return(v) => v, fail(n) => again(tick(n) - 1) } }
        fn again(n: Int) -> Int ! <Tick> { handle attempt(n % 3, n) with retry() }
        fn main(n: Int) -> Int { handle again(n) with count(0) }",
        "300000",
    )
}

fn from_a_return_clause() -> Outcome {
    takes_no_space(
        "handler next_round() for Tick {
          base Int => Int { return(n) => if n == 0 { 5 } else { main(n - 1) }, tick(n, k) => k(n) }
        }
        fn main(n: Int) -> Int { handle tick(n) with next_round() }",
        "5",
    )
}

fn between_coroutines() -> Outcome {
    takes_no_space(
        "type Task = Finished(Int) | Waiting(fn() -> Task)
        handler pause() for Tick ! <> { base Int => Task { return(v) => Finished(v), tick(n, k) => Waiting(|| k(n)) } }
        fn in_turn(first: Task, second: Task) -> Int {
          match first { Finished(v) => v, Waiting(resume) => in_turn(second, resume()) }
        }
        fn main(n: Int) -> Int { in_turn(handle ticks(n) with pause(), handle ticks(n) + 1 with pause()) }",
        "5",
    )
}

/// One on the way down or up must come back, for the work that is still piled up.
fn from_a_recursion_on_an_explicit_stack() -> Outcome {
    let source = "
        fn digits(n: Int, count: Int) -> Int { if n == 0 { count } else { digits(n / 10, count + 1) } }
        fn down(n: Int, m: Int) -> Int { if n == 0 { digits(m, 0) } else { down(n - 1, m) * 31 + n } }
        fn up(n: Int) -> Int { if n == 0 { 1 } else { digits(up(n - 1) * 999, n) } }
        fn main(n: Int) -> (Int, Int) { (down(n, n), up(n)) }";
    let output = Folder::with(&[("a.eir", source)])?.effc("run --skip inline --skip demote-tail-calls a.eir 3")?;
    output.exits(0)?.prints("(30817, 7)\n").map(drop)
}
