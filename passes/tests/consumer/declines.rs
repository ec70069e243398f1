//! Consumers that must stay where they are, and the reason given.

use crate::support::run_expr;
use effc_passes::consumer::{Cause, Obstacle, Partial};

const SOLUTIONS: &str = "handle search() with solutions()";

/// The one obstacle in `expr`, which has `@` for `handle`.
#[track_caller]
fn obstacle(items: &str, expr: &str, handle: &str) -> Obstacle {
    let run = run_expr(items, &expr.replace('@', handle));
    assert_eq!((run.fused(), run.obstacles().len()), (vec![], 1), "{expr}");
    run.obstacles()[0].clone()
}

#[track_caller]
fn cause(items: &str, expr: &str, handle: &str) -> Cause {
    match obstacle(items, expr, handle) {
        Obstacle::NotTotal(Partial { cause, .. }) => cause,
        other => panic!("{expr}: {other:?}"),
    }
}

#[test]
fn a_consumer_that_is_no_morphism() {
    let items = "fn rises(xs: List[Int]) -> Int {
        match xs { [a, ..rest] => match rest { [b, .._] if a < b => 1 + rises(rest), _ => rises(rest) }, [] => 0 }
      }";
    let advice = obstacle(items, "rises(@)", SOLUTIONS).advice();
    assert!(advice.ends_with("`law name(r1: List[Int], r2: List[Int]): rises(append(r1, r2)) == …`"), "{advice}");
    let other_use = Obstacle::OtherUse { clause: "yield".into() };
    assert_eq!(obstacle(items, "rises(@)", "handle count_up(0, 4) with to_list()"), other_use);
}

#[test]
fn a_clause_that_looks_at_the_results() {
    let items = "handler first() for Choice { base a => List[a] {
        return(v) => [v], fail() => [], choose(k) => match k(true) { [] => k(false), found => found },
      } }";
    let found = obstacle(items, "sum(@)", "handle bits(3) with first()");
    assert_eq!(found, Obstacle::OtherUse { clause: "choose".into() });
}

#[test]
fn a_consumer_with_effects() {
    let step = "fold(@, 0, |a, v| { print(\"s\"); a + v })";
    assert!(matches!(cause("", step, SOLUTIONS), Cause::Effect(_)));
    assert!(matches!(cause("", step, "handle count_up(0, 4) with to_list()"), Cause::Effect(_)));
    assert!(matches!(cause("", "map(@, |v| println(show(v)))", SOLUTIONS), Cause::Effect(_)));
    assert!(matches!(
        cause("", "fold_tree(@, (), |_, v| print(show(v)))", "handle bits(2) with as_tree()"),
        Cause::Effect(_)
    ));
}

#[test]
fn a_consumer_that_can_fail() {
    assert_eq!(cause("", "fold(@, 0, |a, v| a + 60 / (v - 4))", SOLUTIONS), Cause::Failure);
    assert_eq!(cause("", "map(@, |v| if v == 4 { panic(\"four\") } else { v })", SOLUTIONS), Cause::Failure);
}

#[test]
fn a_consumer_that_may_not_end() {
    for body in [
        "if n <= 1 { 0 } else if n % 2 == 0 { 1 + steps(n / 2) } else { 1 + steps(3 * n + 1) }",
        "if n == 0 { 0 } else { steps(n - 1) }",
        "if n < 99 { 0 } else { sum(map([n], steps)) }",
        "if n > 0 { steps(n - 1) } else if n < -5 { steps(n + 1) } else { 0 }",
    ] {
        let items = format!("fn steps(n: Int) -> Int {{ {body} }}");
        assert_eq!(cause(&items, "map(@, steps)", SOLUTIONS), Cause::Recursion);
    }
}

#[test]
fn recursion_through_other_functions_on_no_smaller_value() {
    for items in [
        "fn size(xs: List[Int]) -> Int { trade(xs, []) }
         fn trade(xs: List[Int], ys: List[Int]) -> Int {
           match (xs, ys) { ([x, ..rest], _) if x > 99 => trade(rest, xs), (_, [_, ..rest]) => trade(ys, rest), _ => 0 }
         }",
        "fn size(xs: List[Int]) -> Int { match xs { [] => 0, [x, .._] => if x > 99 { again(xs) } else { 1 } } }
         fn again(xs: List[Int]) -> Int { size(xs) }",
        "fn size(xs: List[Int]) -> Int { match xs { [x, .._] if x > 99 => apply(xs, size), _ => 0 } }
         fn apply(x: a, f: fn(a) -> Int) -> Int { f(x) }",
        "fn size(xs: List[Int]) -> Int { match xs { [x, ..rest] if x > 99 => apply(rest, |ys| [x, ..ys], size), _ => 0 } }
         fn apply(x: a, grow: fn(a) -> a, f: fn(a) -> Int) -> Int { f(grow(x)) }",
    ] {
        assert_eq!(cause(items, "map(@, |v| size([v]))", SOLUTIONS), Cause::Recursion);
    }
}

#[test]
fn a_divisor_that_may_be_zero() {
    let items = "fn share(n: Int, d: Int) -> Int { n / d }
        fn shares(n: Int, d: Int) -> Int { if n <= 0 { 0 } else { n / d + shares(n - 1, d - 1) } }";
    for step in
        ["share", "|a, v| share(a, v - 4)", "|a, v| if v >= 0 { share(a, v) } else { 0 }", "|_, v| shares(v, 5)"]
    {
        assert_eq!(cause(items, &format!("fold(@, 1, {step})"), SOLUTIONS), Cause::Failure);
    }
}

#[test]
fn a_function_out_of_data_is_not_known() {
    let handle = "handle { let n = bits(2); || { print(\"c\"); n } } with solutions()";
    let items = "fn add(a: Int, f: fn() -> Int ! e) -> Int ! e { a + f() }";
    assert_eq!(cause(items, "fold(@, 0, add)", handle), Cause::UnknownFunction);
    assert_eq!(cause("", "fold(@, 0, |a, f| a + f())", handle), Cause::UnknownFunction);
}

#[test]
fn results_consumed_in_another_order() {
    let items = "handler backwards() for Choice { base a => List[a] {
        return(v) => [v], fail() => [], choose(k) => { let first = k(true); append(k(false), first) }
      } }";
    let found = obstacle(items, "fold(@, 0, |a, v| a * 9 + v)", "handle bits(3) with backwards()");
    assert_eq!(found, Obstacle::Order { clause: "choose".into() });
}

#[test]
fn a_result_that_is_used_twice() {
    assert_eq!(obstacle("", "let found = @; (found, length(found))", SOLUTIONS), Obstacle::Shared);
}

#[test]
fn an_argument_that_comes_later() {
    assert_eq!(obstacle("", "fold(@, { print(\"late\"); 0 }, max)", SOLUTIONS), Obstacle::LateArgument);
    let later = "let found = @; let start = { print(\"late\"); 0 }; fold(found, start, max)";
    assert_eq!(obstacle("", later, SOLUTIONS), Obstacle::LateArgument);
}

#[test]
fn a_stream_that_waits_for_other_effects() {
    let stream = "handle count_up(0, 3) with to_stream()";
    assert_eq!(cause("", "let s = @; print(\"between\"); drain(s, 0)", stream), Cause::UnknownFunction);
    assert_eq!(cause("", "let s = @; if 1 > 2 { drain(s, 0) } else { 0 }", stream), Cause::UnknownFunction);
}

#[test]
fn a_law_for_another_type_does_not_apply() {
    let items = "fn size(xs: List[a]) -> Int { match xs { [] => 0, [_, ..rest] => 1 + size(rest) } }
        law size_append(xs: List[Bool], ys: List[Bool]): size(append(xs, ys)) == size(xs) + size(ys)";
    assert!(matches!(obstacle(items, "size(@)", SOLUTIONS), Obstacle::MissingLaw { .. }));
}

#[test]
fn a_law_that_never_ends() {
    let items = "fn size(xs: List[a]) -> Int { match xs { [] => 0, [_, ..rest] => 1 + size(rest) } }
        law swaps(xs: List[a], ys: List[a]): size(append(xs, ys)) == size(append(ys, xs))";
    assert!(matches!(obstacle(items, "size(@)", SOLUTIONS), Obstacle::MissingLaw { .. }));
}

#[test]
fn an_indexed_handler() {
    let items = "handler levels() for Choice { indexed a => List[a] {
        return(v) => [v], fail() => [], choose(k) => append(k(true), k(false)), promote(rest) => rest(),
      } }";
    assert_eq!(obstacle(items, "length(@)", "handle bits(2) with levels()"), Obstacle::Indexed);
}
