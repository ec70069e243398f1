//! Which σ is read off the scoped clauses, what `endo` becomes, and where branches may be left out.

use crate::support::{Run, run_expr};
use effc_ir::print;
use effc_passes::consumer::{Cause, Obstacle};
use effc_passes::scopes::Fusion;

const PURE: &str = "
  fn number(n: Int) -> Int ! <Choice> { if n <= 0 { 0 } else { (if choose() { 1 } else { 0 }) + 2 * number(n - 1) } }
  fn even(n: Int) -> Int ! <Choice> { let v = number(n); if v % 2 == 0 { v } else { fail() } }
  fn last(xs: List[a]) -> Option[a] { match xs { [] => None, [v] => Some(v), [_, ..rest] => last(rest) } }
  fn or_else(a: Option[a], b: Option[a]) -> Option[a] { match a { None => b, _ => a } }";
const HEAD: &str = "match body() { [] => [], [v, .._] => k(v) }";
const LAST: &str = "match last(body()) { None => [], Some(v) => k(v) }";
const APPEND: &str = "append(k(true), k(false))";

/// `once(|| even(3))` under a handler of lists with these clauses.
fn with_clauses(items: &str, choose: &str, once: &str) -> Run {
    let handler = format!(
        "handler own() for Choice, Once {{ endo x => List[x] {{
           return(v) => [v], fail() => [], choose(k) => {choose}, once(body, k) => {once},
         }} }}"
    );
    run_expr(
        &format!("{PURE}\n{items}\n{handler}"),
        "handle once(|| even(3) + once(|| number(1))) + number(1) with own()",
    )
}

/// The last `handle` with scopes.
#[track_caller]
fn outcome(run: &Run) -> Result<&Fusion, &Obstacle> {
    run.scopes.last().expect("a handler of scoped operations").outcome.as_ref()
}

#[track_caller]
fn assert_has(run: &Run, lines: &[&str]) {
    let fusion = outcome(run).unwrap_or_else(|obstacle| panic!("{obstacle:?}"));
    let text = fusion.sigma.join("\n") + &print::handler(&run.program, &run.program.handlers[fusion.derived]);
    lines.iter().for_each(|line| assert!(text.contains(line), "no `{line}` in\n{text}"));
}

/// Why the branches of a `once` under `solutions` all run, if they do.
#[track_caller]
fn kept_because(items: &str, expr: &str) -> Option<Cause> {
    let run = run_expr(&format!("{PURE}\n{items}"), expr);
    outcome(&run).unwrap_or_else(|obstacle| panic!("{expr}: {obstacle:?}")).pruning.err().map(|partial| partial.cause)
}

#[test]
fn a_match_on_the_head_needs_no_law() {
    let run = with_clauses("", APPEND, HEAD);
    let endo = "endo x => Option[x] {
    return(v) => Some(v),
    fail() => None,
    choose(k) => match k(true) { None => k(false), Some(v) => Some(v) },
    once(body, k) => match body() { None => None, Some(v) => k(v) },";
    assert_has(&run, &["match r { [] => None, [v, .._] => Some(v) }", endo, "base Int => List[Int]"]);
    assert!(outcome(&run).unwrap().laws.is_empty());
}

#[test]
fn the_head_however_it_is_written() {
    let items = "fn head(xs: List[a]) -> Option[a] { match xs { [v, .._] => Some(v), _ => None } }
        fn join(xs: List[a], ys: List[a]) -> List[a] { match xs { [x, ..rest] => Cons(x, join(rest, ys)), _ => ys } }";
    for once in [
        "match body() { [v, .._] => k(v), _ => [] }",
        "{ let found = body(); match head(found) { Some(v) => k(v), None => [] } }",
        "match (body(), 1) { ([v, ..unused], _) => k(v), ([], _) => [] }",
    ] {
        for choose in [
            APPEND,
            "join(k(false), k(true))",
            "flat_map([true, false], k)",
            "fold([true, false], [], |all, b| join(all, k(b)))",
        ] {
            let run = with_clauses(items, choose, once);
            assert_has(&run, &["endo x => Option[x]"]);
            assert_eq!(outcome(&run).unwrap().pruning, Ok(()), "{choose}");
        }
    }
}

#[test]
fn a_function_goes_in_by_its_law() {
    for right in ["or_else(last(ys), last(xs))", "match last(ys) { None => last(xs), found => found }"] {
        let law = format!("law last_append(xs: List[a], ys: List[a]): last(append(xs, ys)) == {right}");
        let run = with_clauses(&law, APPEND, LAST);
        assert_has(&run, &["last(r)", "endo x => Option[x]", "None => k(true)"]);
        assert_eq!(outcome(&run).unwrap().laws.len(), 1);
    }
}

#[test]
fn the_missing_law_is_named() {
    let run = with_clauses("", APPEND, LAST);
    let advice = outcome(&run).unwrap_err().advice();
    assert!(advice.ends_with("last(append(r1, r2)) == …`"), "{advice}");
}

#[test]
fn deeper_patterns_get_a_type_of_their_own() {
    let run = with_clauses("", APPEND, "match body() { [] => [], [v] => k(v), [v, w, .._] => append(k(w), k(v)) }");
    assert_has(&run, &["endo x => Seen[x, (x, x)]"]);
}

#[test]
fn a_clause_that_needs_every_result() {
    for once in ["flat_map(body(), k)", "match body() { [] => [], [_, ..rest] => flat_map(rest, k) }"] {
        assert_eq!(
            outcome(&with_clauses("", APPEND, once)).err(),
            Some(&Obstacle::WholeScope { clause: "once".into() })
        );
    }
    let reversing = with_clauses("", "reverse(append(k(true), k(false)))", HEAD);
    assert_eq!(outcome(&reversing).err(), Some(&Obstacle::WholeScope { clause: "choose".into() }));
}

#[test]
fn sigma_keeps_what_the_other_clauses_need() {
    let expr = "handle { let n = once(|| { let n = number(2); if n == 3 { cut() }; if n == 3 { fail() } else { n } }); n } with cutting()";
    let items = "effect Cut { op cut_here() -> Never  scoped call(body: scope()) }
        fn cut() ! <Choice, Cut> { if !choose() { cut_here() } }
        handler cutting() for Choice, Once, Cut { endo x => (List[x], Bool) {
          return(v) => ([v], false), fail() => ([], false), cut_here() => ([], true),
          choose(k) => match k(true) { (xs, true) => (xs, true), (xs, _) => { let (ys, c) = k(false); (append(xs, ys), c) } },
          once(body, k) => match body() { ([], _) => ([], false), ([v, .._], _) => k(v) },
          call(body, k) => { let (xs, _) = body(); (flat_map(xs, |v| { let (ys, _) = k(v); ys }), false) },
        } }";
    let items = format!("{PURE}\n{items}");
    assert_has(&run_expr(&items, expr), &["endo x => Seen[Bool, (x, Bool)]"]);
    let called = run_expr(&items, &expr.replace("number(2)", "call(|| number(2))"));
    assert!(matches!(outcome(&called), Err(Obstacle::WholeScope { .. })));
}

#[test]
fn a_tree_and_a_handler_with_state() {
    let items = "fn leftmost(tree: Tree[a]) -> Option[a] {
          match tree { Empty => None, Leaf(v) => Some(v), Fork(a, b) => match leftmost(a) { None => leftmost(b), found => found } }
        }
        handler trees() for Choice, Once { endo x => Tree[x] {
          return(v) => Leaf(v), fail() => Empty, choose(k) => Fork(k(true), k(false)),
          once(body, k) => match leftmost(body()) { None => Empty, Some(v) => k(v) },
        } }";
    let run = run_expr(&format!("{PURE}\n{items}"), "handle once(|| even(2)) + number(1) with trees()");
    assert_has(&run, &["leftmost(r)", "match result { None => k(false)"]);
    let run = run_expr(PURE, "fold(handle once(|| even(2)) + number(1) with bounded(3), 1, |a, v| a * 7 + v)");
    assert_has(&run, &["endo x => Option[x]", "base Int => Int", "match k(true, fuel - 1) {"]);
}

#[test]
fn forward_counts_only_where_a_scope_passes() {
    let passing = "handle { handle once(|| catch(|| even(2), |n| n)) with solutions() } with to_result()";
    assert_eq!(outcome(&run_expr(PURE, passing)).err(), Some(&Obstacle::WholeScope { clause: "forward".into() }));
    let outside = "handle catch(|| handle once(|| even(2)) with solutions(), |n| [n]) with to_result()";
    assert_eq!(kept_because("", outside), None);
    let inside = "handle once(|| handle catch(|| throw(even(2)), |n| n) with to_result()) with solutions()";
    assert_eq!(kept_because("", inside), None);
    let masked = "handle { handle once(|| mask[Once] { once(|| even(2)) }) with solutions() } with solutions()";
    assert!(run_expr(PURE, masked).scopes[0].outcome.is_err());
    let given = "let guarded = [|| catch(|| even(2), |n| n)];
        handle { handle once(|| sum(map(guarded, |f| f()))) with solutions() } with to_result()";
    assert!(outcome(&run_expr(PURE, given)).is_err());
}

#[test]
fn branches_that_may_print_fail_or_loop_still_run() {
    let scope = |code: &str| {
        let items =
            "fn steps(n: Int) -> Int { if n <= 1 { 0 } else if n % 2 == 0 { steps(n / 2) } else { steps(3 * n + 1) } }";
        kept_because(items, &format!("handle once(|| {{ let n = number(2); {code} }}) with solutions()"))
    };
    assert!(matches!(scope("print(show(n)); n"), Some(Cause::Effect(_))));
    assert_eq!(scope("6 / n"), Some(Cause::Failure));
    assert_eq!(scope("if n == 0 { panic(\"last\") } else { n }"), Some(Cause::Failure));
    assert_eq!(scope("steps(n)"), Some(Cause::Recursion));
    assert_eq!(scope("if n > 0 { 6 / n } else { fail() }"), None);
}

#[test]
fn only_the_code_in_scopes_must_be_pure() {
    assert_eq!(
        kept_because("", "handle { print(\"a\"); let n = once(|| even(2)); print(\"b\"); 6 / n } with solutions()"),
        None
    );
    let other = "println(show(handle search() with solutions())); handle once(|| even(2)) with solutions()";
    assert_eq!(kept_because("", other), None);
}

#[test]
fn state_inside_the_handler_is_no_outer_effect() {
    let body = "once(|| { put(get() + number(2)); get() })";
    assert_eq!(kept_because("", &format!("handle {body} with run_state(1) |> solutions()")), None);
    let outer = kept_because("", &format!("handle {body} with solutions() |> run_state(1)"));
    assert!(matches!(outer, Some(Cause::Effect(_))));
}

#[test]
fn an_inner_handler_runs_inside_the_scopes() {
    let items = "handler loud() for Yield ! <Console | e> { base a => a { return(v) => v, yield(v, k) => { print(show(v)); k(()) } } }
        handler again() for Yield { base Int => Int { return(v) => v, yield(v, _) => if v < 9 { 0 } else { start(v) } } }
        fn start(v: Int) -> Int { handle { yield(v); 0 } with again() }";
    let loud = kept_because(items, "handle once(|| yield(number(2))) with loud() |> solutions()");
    assert!(matches!(loud, Some(Cause::Effect(_))));
    assert_eq!(kept_because(items, "handle once(|| start(number(2))) with solutions()"), Some(Cause::Handle));
}

#[test]
fn scopes_behind_helpers() {
    let items = "fn first(search: fn() -> a ! <Once | e>) -> a ! <Once | e> { once(search) }
        fn first_where(test: fn(Int) -> Bool ! <Choice, Once | e>) -> Int ! <Choice, Once | e> {
          first(|| { let n = number(3); if test(n) { n } else { fail() } })
        }";
    assert_eq!(kept_because(items, "let small = |n| n < 5; handle first_where(small) with solutions()"), None);
    let loud = kept_because(items, "handle first_where(|n| { print(\"t\"); n < 5 }) with solutions()");
    assert!(matches!(loud, Some(Cause::Effect(_))));
    let unknown = kept_because(items, "handle sum(map([|| bits(2)], first)) with solutions()");
    assert_eq!(unknown, Some(Cause::UnknownFunction));
}

#[test]
fn clauses_that_print_run_for_every_branch() {
    let items = "handler noisy() for Choice, Once ! <Console> { endo x => List[x] {
        return(v) => { print(\"r\"); [v] }, fail() => [], choose(k) => append(k(true), k(false)),
        once(body, k) => match body() { [] => [], [v, .._] => k(v) },
      } }";
    assert!(matches!(kept_because(items, "handle once(|| even(2)) with noisy()"), Some(Cause::Effect(_))));
}
