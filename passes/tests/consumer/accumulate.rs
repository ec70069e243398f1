//! Which handlers gather their results in an accumulator.

use crate::support::run_expr;
use effc_ir::print;

/// The handlers that were derived to accumulate.
fn accumulating(items: &str, expr: &str) -> Vec<String> {
    let run = run_expr(items, expr);
    let derived = run.program.handlers.values().filter(|handler| handler.name.starts_with("accumulating"));
    derived.map(|handler| print::handler(&run.program, handler)).collect()
}

fn with_pick(done: &str, pick: &str) -> Vec<String> {
    let items = format!(
        "handler own() for Pick {{ base List[Int] => List[Int] {{ return(v) => {done}, pick(size, k) => {pick} }} }}"
    );
    accumulating(&items, "handle [pick(2), pick(3)] with own()")
}

#[test]
fn appending_becomes_a_tail_call() {
    for expr in ["handle search() with solutions()", "map(handle search() with solutions(), |v| v + 1)"] {
        let derived = accumulating("", expr).concat();
        assert!(derived.contains("choose(k) => k(false, k(true, done))"), "{derived}");
    }
}

#[test]
fn a_handler_that_adds_at_the_end_or_loops() {
    for pick in ["flat_map(range(0, size), k)", "fold(range(0, size), [], |all, i| append(all, k(i)))"] {
        assert_eq!(with_pick("[sum(v)]", pick).len(), 1, "{pick}");
    }
    let derived = with_pick("[]", "append(k(0), [size])").concat();
    assert!(derived.contains("pick(size, k) => [size, ..k(0)]"), "{derived}");
}

#[test]
fn what_would_not_gain_stays() {
    // It builds each cell once as it is, and would copy a list that it now passes on.
    assert_eq!(with_pick("[]", "[size, ..k(0)]"), [""; 0]);
    assert_eq!(with_pick("v", "append(k(0), k(1))"), [""; 0]);
}

#[test]
fn no_law_of_the_program_is_used() {
    let items =
        "fn join(xs: List[a], ys: List[a]) -> List[a] { match xs { [] => ys, [x, ..rest] => [x, ..join(rest, ys)] } }
        law join_append(xs: List[a], ys: List[a]): join(xs, ys) == append(xs, ys)
        handler own() for Pick { base a => List[a] { return(v) => [v], pick(_, k) => join(k(0), k(1)) } }";
    assert_eq!(accumulating(items, "handle pick(2) with own()"), [""; 0]);
}
