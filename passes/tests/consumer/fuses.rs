//! Consumers that must fuse, and what they must become.

use crate::support::{Run, run_expr};
use effc_ir::typed::Type;

const SOLUTIONS: &str = "handle search() with solutions()";
const LIST: &str = "handle count_up(0, 6) with to_list()";
const STREAM: &str = "handle count_up(0, 6) with to_stream()";
const TREE: &str = "handle bits(3) with as_tree()";

/// `expr`, with `@` for `handle`, fuses just these consumers and leaves none.
#[track_caller]
fn fuses(items: &str, expr: &str, handle: &str, consumers: &[&str]) -> Run {
    let run = run_expr(items, &expr.replace('@', handle));
    assert_eq!((run.fused(), run.obstacles()), (consumers.to_vec(), vec![]), "{expr}");
    run
}

#[track_caller]
fn assert_has(run: &Run, lines: &[&str]) {
    let algebra = run.algebra();
    lines.iter().for_each(|line| assert!(algebra.contains(line), "no `{line}` in\n{algebra}"));
}

#[test]
fn length_derives_the_counting_algebra() {
    let run = fuses("", "length(@)", SOLUTIONS, &["length"]);
    let base = "base Int => Int {
    return(_) => 1,
    fail() => 0,
    choose(k) => k(true) + k(false),
    once(body, k) => match body() { [] => 0, [v, .._] => k(v) },";
    assert_has(&run, &[base, "endo x => List[x]", "choose(k) => append(k(true), k(false))"]);
    assert_eq!(run.laws(), ["length_append", "join_first"]);
}

#[test]
fn sum_adds_the_results() {
    assert_has(&fuses("", "sum(@)", SOLUTIONS, &["sum"]), &["return(v) => v,", "choose(k) => k(true) + k(false)"]);
}

#[test]
fn fold_passes_its_accumulator_as_state() {
    let run = fuses("", "fold(@, 0, max)", SOLUTIONS, &["fold"]);
    assert_has(&run, &["var start: Int", "return(v) => max(start, v)", "choose(k) => k(false, k(true, start))"]);
}

#[test]
fn fold_takes_any_total_step() {
    let items = "fn digits(n: Int) -> Int { if n < 10 { 1 } else { 1 + digits(n / 10) } }
        fn gcd(a: Int, b: Int) -> Int { if b == 0 { a } else { gcd(b, a % b) } }
        fn divides(d: Int, n: Int) -> Bool { n % d == 0 }
        fn power(n: Int) -> Int { if n <= 0 { 1 } else { 2 * power(n - 1) } }";
    for (start, step) in [
        ("7", "|a, v| a * 31 - v % 3"),
        ("(0, 0)", "|(n, total), v| (n + 1, total + v)"),
        ("\"\"", "|text, v| text ++ show(v)"),
        ("[]", "|seen, v| if v > 4 { [v, ..seen] } else { seen }"),
        ("None", "|best, v| match best { Some(b) if b > v => best, _ => Some(v) }"),
        ("12", "gcd"),
        ("0", "|a, v| if divides(3, v) || v > 0 && divides(v, 12) { a + 1 } else { a }"),
        ("0.5", "|a, v| a / to_float(v + 1)"),
        ("0", "|a, v| a + digits(v * 99) + power(v) + sum(range(0, v))"),
    ] {
        fuses(items, &format!("fold(@, {start}, {step})"), SOLUTIONS, &["fold"]);
    }
}

#[test]
fn chains_fuse_whole() {
    fuses("", "sum(map(@, |v| v * v))", SOLUTIONS, &["map", "sum"]);
    fuses("", "length(filter(@, |v| v % 2 == 0))", SOLUTIONS, &["filter", "length"]);
    fuses("", "length(flat_map(@, |v| [v, v]))", SOLUTIONS, &["flat_map", "length"]);
    assert_has(&fuses("", "sum(flat_map(@, |v| [v, 2]))", SOLUTIONS, &["flat_map", "sum"]), &["return(v) => v + 2,"]);
    fuses("", "sum(reverse(@))", SOLUTIONS, &["sum"]);
    fuses("", "reverse(map(@, |v| v + 1))", SOLUTIONS, &["map", "reverse"]);
    let run = fuses(
        "",
        "let least = 2 + 2; sum(map(filter(@, |v| v > least), |v| v + 1))",
        SOLUTIONS,
        &["filter", "map", "sum"],
    );
    assert_has(&run, &["(least: Int)", "return(v) => if v > least { v + 1 } else { 0 }"]);
}

#[test]
fn a_consumer_behind_lets() {
    fuses("", "let found = @; println(\"done\"); length(found)", SOLUTIONS, &["length"]);
    fuses("", "let found = @; let again = found; 1 + length(again)", SOLUTIONS, &["length"]);
    let chain = "let all = @; let least = 2 + 2; let big = |v| v > least; let some = filter(all, big); sum(some)";
    fuses("", chain, SOLUTIONS, &["filter", "sum"]);
    fuses("", "let stream = @; let start = 5; drain(stream, start)", STREAM, &["drain"]);
}

#[test]
fn a_consumer_behind_helpers() {
    let items = "fn evens(xs: List[Int]) -> List[Int] { filter(xs, |v| v % 2 == 0) }
        fn score(weight: Int, xs: List[a]) -> Int ! <Console> { println(\"scoring\"); weight * length(xs) }";
    fuses(items, "score(3, evens(@))", SOLUTIONS, &["filter", "length"]);
    fuses("", "let count = |xs| length(xs); count(@)", SOLUTIONS, &["length"]);
    let local = "let scale = 3; fn total(t) { match t { Empty => 0, Leaf(v) => v * scale, Fork(a, b) => total(a) + total(b) } } total(@)";
    fuses("", local, TREE, &["total"]);
}

#[test]
fn a_handle_behind_helpers() {
    let items = "fn all(program: fn() -> a ! <Choice, Once | e>) -> List[a] ! e { handle program() with solutions() }
        fn count(program: fn() -> a ! <Choice, Once | e>) -> Int ! e { length(all(program)) }
        fn found() -> List[Int] ! <Console> { println(\"searching\"); all(|| search()) }";
    fuses(items, "(count(|| show(search())), sum(found()), found())", "", &["length", "sum"]);
}

#[test]
fn own_consumer_with_its_law() {
    let items = "fn product(xs: List[Int]) -> Int { match xs { [] => 1, [x, ..rest] => x * product(rest) } }
        law product_append(xs: List[Int], ys: List[Int]): product(append(xs, ys)) == product(xs) * product(ys)";
    let run = fuses(items, "product(@)", SOLUTIONS, &["product"]);
    assert_has(&run, &["choose(k) => k(true) * k(false)"]);
    assert_eq!(run.laws(), ["product_append", "join_first"]);
}

#[test]
fn own_consumer_that_accumulates_behind_a_law() {
    let items =
        "fn count_from(xs: List[a], n: Int) -> Int { match xs { [] => n, [_, ..rest] => count_from(rest, n + 1) } }
        fn count(xs: List[a]) -> Int { count_from(xs, 0) }
        law count_append(xs: List[a], ys: List[a]): count(append(xs, ys)) == count(xs) + count(ys)";
    fuses(items, "count(@)", SOLUTIONS, &["count"]);
    fuses(items, "count(@)", LIST, &["count_from"]);
}

#[test]
fn own_type_needs_no_law() {
    assert!(fuses("", "leaves(@)", TREE, &["leaves"]).laws().is_empty());
    fuses("", "sum(flatten(@))", TREE, &["flatten", "sum"]);
    fuses("", "fold_tree(@, 1, |a, v| a * 3 + v)", TREE, &["fold_tree"]);
}

#[test]
fn a_law_about_two_consumers() {
    let items = "fn insert(x: Int, xs: List[Int]) -> List[Int] {
          match xs { [y, ..rest] if y < x => [y, ..insert(x, rest)], _ => [x, ..xs] }
        }
        fn sort(xs: List[Int]) -> List[Int] { match xs { [] => [], [x, ..rest] => insert(x, sort(rest)) } }
        law sum_sort(xs: List[Int]): sum(sort(xs)) == sum(xs)";
    let run = run_expr(items, &format!("sum(sort({SOLUTIONS}))"));
    assert_eq!((run.fused(), run.laws()), (vec!["sum"], vec!["sum_sort", "sum_append", "join_first"]));
}

#[test]
fn laws_about_operators_and_builtins() {
    let items = "handler text() for Yield { base a => Str { return(_) => \".\", yield(v, k) => show(v) ++ k(()) } }
        law joined(a: Str, b: Str): str_length(a ++ b) == str_length(a) + str_length(b)";
    fuses(items, "str_length(@)", "handle count_up(8, 12) with text()", &["str_length"]);
}

#[test]
fn rewriting_ends_whatever_the_laws() {
    let items = "fn size(xs: List[a]) -> Int { match xs { [] => 0, [_, ..rest] => 1 + size(rest) } }
        law commutes(a: Int, b: Int): a + b == b + a
        law swaps(xs: List[a], ys: List[a]): size(append(xs, ys)) == size(append(ys, xs))
        law grows(xs: List[a], ys: List[a]): size(append(xs, ys)) == size(append(append(xs, ys), append(xs, ys))) / 2
        law splits(xs: List[a], ys: List[a]): size(append(xs, ys)) == size(xs) + size(ys)";
    assert_eq!(fuses(items, "size(@)", SOLUTIONS, &["size"]).laws(), ["splits", "join_first"]);
}

#[test]
fn a_stream_becomes_a_traversal() {
    let run = fuses("", "drain(@, 0)", STREAM, &["drain"]);
    assert_has(&run, &["return(_) => total", "yield(value, k) => k((), total + value)"]);
    assert!(run.last_derived().is_direct);
}

#[test]
fn stream_transformers_keep_their_effects_in_order() {
    let chain =
        "drain(stream_map(stream_filter(@, |v| { print(\"f\"); v != 2 }), |v| { print(\"m\"); 9 / (4 - v) }), 0)";
    let run = fuses("", chain, STREAM, &["stream_filter", "stream_map", "drain"]);
    assert!(run.last_derived().is_direct && run.result.is_err());
    assert_eq!(run.output, "yfmyfmyfyfmyfm");
}

#[test]
fn a_consumer_stops_an_endless_stream() {
    let run = fuses("", "sum(first_of(@, 4))", "handle count_up(1, 1000000000) with to_stream()", &["first_of", "sum"]);
    assert_eq!(run.output, "yyyyy10\n");
    assert!(run.last_derived().is_direct);
}

#[test]
fn a_list_of_yields_becomes_a_traversal() {
    for (expr, consumers) in [
        ("sum(@)", &["sum"][..]),
        ("length(filter(@, |v| v > 2))", &["filter", "length"]),
        ("fold(map(@, |v| v * 2), 1, |a, v| a * 3 + v)", &["map", "fold"]),
    ] {
        assert!(fuses("", expr, LIST, consumers).last_derived().is_direct, "{expr}");
    }
}

#[test]
fn state_as_a_function_becomes_state() {
    let items = "handler state_function() for State ! e {
        base a => fn(Int) -> a ! e { return(v) => |_| v, get(k) => |s| k(s)(s), put(value, k) => |_| k(())(value) }
      }";
    let run =
        fuses(items, "let run = @; run(4)", "handle { put(get() * 2); get() + 1 } with state_function()", &["apply"]);
    assert!(run.last_derived().is_direct);
    assert_eq!(run.output, "9\n");
}

#[test]
fn a_handler_with_state() {
    let run = fuses("", "fold(@, 0, |a, v| a * 7 + v)", "handle bits(2) + once(|| bits(1)) with bounded(3)", &["fold"]);
    assert_has(&run, &["k(false, fuel - 1, k(true, fuel - 1, start))"]);
}

#[test]
fn forward_is_derived_too() {
    let body = "catch(|| { let n = bits(2); if n == 0 { throw(7) } else { n } }, |code| code + bits(1)) + bits(1)";
    for handler in ["solutions()", "bounded(9)"] {
        let handle = format!("handle {body} with {handler}");
        fuses("", "handle length(@) with to_result()", &handle, &["length"]);
        fuses("", "handle fold(@, 0, |a, v| a * 10 + v) with to_result()", &handle, &["fold"]);
    }
}

#[test]
fn clauses_that_loop() {
    for clause in [
        "flat_map(range(0, size), k)",
        "flat_map(range(0, size), |i| if i == 1 { [] } else { k(i * 2) })",
        "{ fn from(i: Int) { if i < size { append(k(i), from(i + 1)) } else { [] } } from(0) }",
        "{ fn from(i: Int, found) { if i < size { from(i + 1, append(found, k(i))) } else { found } } from(0, []) }",
        "fold(range(0, size), [], |found, i| append(found, k(i)))",
        "flat_map(map(range(0, size), k), |found| found)",
        "fold(map(range(0, size), |i| k(i + 1)), [], append)",
    ] {
        let items = format!(
            "handler picks() for Pick {{ base a => List[a] {{ return(v) => [v], pick(size, k) => {clause} }} }}"
        );
        let handle = "handle { let a = pick(3); print(show(a)); a * 10 + pick(4) } with picks()";
        fuses(&items, "sum(filter(@, |v| v != 12))", handle, &["filter", "sum"]);
        let run = fuses(&items, "fold(@, 0, |a, v| a * 3 + v)", handle, &["fold"]);
        assert_eq!(run.last_derived().base.as_ref().map(|base| &base.output), Some(&Type::Int));
    }
}

#[test]
fn an_eilenberg_moore_handler() {
    let items = "handler plain() for Choice, Once ! <Console> { base a => List[a] {
        return(v) => [v], fail() => [], choose(k) => append(k(true), k(false)),
        once(body, k) => match handle body() with plain() { [] => [], [v, .._] => k(v) },
      } }";
    assert!(fuses(items, "sum(@)", "handle search() with plain()", &["sum"]).last_derived().endo.is_none());
}

#[test]
fn a_consumer_passes_the_outer_handlers_of_a_pipeline() {
    let body = "handle { let n = bits(2); put(get() + n); if get() > 9 { throw(n) } else { get() } } with solutions()";
    let pipeline = |expr| fuses("", expr, body, &["sum"]);
    pipeline("handle sum(@ |> eval_state(1)) with to_result()");
    pipeline("handle { let (found, state) = @ |> run_state(1); sum(found) + state } with to_result()");
    pipeline("match @ |> run_state(1) |> to_result() { Ok((found, _)) => sum(found), Err(code) => code }");
    pipeline("match @ |> to_result() |> run_state(8) { (Ok(found), _) => sum(found), (Err(_), state) => state }");
}

#[test]
fn arguments_keep_their_order() {
    let items = "fn weigh(weight: Int, tree: Tree[Int]) -> Int {
        match tree { Empty => weight, Leaf(v) => v, Fork(a, b) => weigh(weight + 1, a) + weigh(weight + 2, b) }
      }";
    let run = fuses(items, "weigh({ print(\"w\"); 3 }, @)", TREE, &["weigh"]);
    assert!(run.output.starts_with("w1"));
}

#[test]
fn a_program_that_fails_prints_the_same_and_fails() {
    let run = fuses("", "sum(@)", "handle 6 / (bits(2) - 2) with solutions()", &["sum"]);
    assert_eq!((run.output.as_str(), run.result.is_err()), ("11001", true));
}

#[test]
fn consumers_that_recurse_through_other_functions() {
    let items = "type Rose = Tip(Int) | Node(List[Rose])
        handler as_rose() for Choice {
          base Int => Rose { return(v) => Tip(v), fail() => Node([]), choose(k) => Node([k(true), k(false)]) }
        }
        fn tips(rose: Rose) -> Int { match rose { Tip(_) => 1, Node(children) => all_tips(children) } }
        fn all_tips(roses: List[Rose]) -> Int { match roses { [] => 0, [rose, ..rest] => tips(rose) + all_tips(rest) } }
        fn total(rose: Rose) -> Int { match rose { Tip(v) => v, Node(children) => sum(map(children, total)) } }
        fn depth(rose: Rose) -> Int {
          match rose { Tip(_) => 0, Node(children) => 1 + fold(children, 0, |most, child| max(most, depth(child))) }
        }";
    for consumer in ["tips", "total", "depth"] {
        fuses(items, &format!("{consumer}(@)"), "handle bits(3) with as_rose()", &[consumer]);
    }
}

#[test]
fn a_consumer_of_one_item_of_a_tuple() {
    let items = "handler collect() for Yield { base a => (a, List[Int]) {
        return(v) => (v, []), yield(value, k) => { let (v, later) = k(()); (v, [value, ..later]) },
      } }";
    let handle = "handle { count_up(0, 6); true } with collect()";
    let run = fuses(items, "let (v, all) = @; (v, sum(filter(all, |n| n > 1)))", handle, &["filter", "sum"]);
    assert!(run.last_derived().is_direct, "{}", run.algebra());
}

#[test]
fn a_step_that_is_known_only_at_the_helpers_call() {
    let items = "fn count(keep: fn(Int) -> Bool) -> Int ! <Console> { length(filter(@, keep)) }
        fn multiples(of: Int) -> Int ! <Console> { count(|v| v % of == 0) }";
    let run = run_expr(&items.replace('@', SOLUTIONS), "(count(|v| v > 4), multiples(3))");
    assert_eq!(run.fused(), ["filter", "length", "filter", "length"]);
    assert!(run_expr(&items.replace('@', SOLUTIONS), "multiples(0)").fused().is_empty());
}

#[test]
fn a_handle_in_one_branch() {
    let items = "fn found(n: Int) -> List[Int] ! <Console> { match n { 0 => [7], 1 => panic(\"one\"), _ => @ } }";
    let items = items.replace('@', SOLUTIONS);
    let run = fuses(&items, "map([0, 2], |n| sum(map(found(n), |v| v + n)))", "", &["map", "sum"]);
    assert!(run.output.ends_with("[7, 58]\n"), "{}", run.output);
    fuses("", "length(if 1 > 2 { [1] } else { @ })", SOLUTIONS, &["length"]);
}

#[test]
fn a_stream_consumer_that_stops_early_or_uses_helpers_is_direct() {
    let items = "fn next(stream: Stream[e]) -> Option[(Int, Stream[e])] ! e {
          match stream { End => None, Next(value, rest) => Some((value, rest())) }
        }
        fn total(stream: Stream[e], so_far: Int) -> Int ! e {
          match next(stream) { None => so_far, Some((value, rest)) => total(rest, so_far + value) }
        }
        fn all_below(stream: Stream[e], bound: Int) -> Bool ! e {
          match stream { End => true, Next(value, rest) => value < bound && all_below(rest(), bound) }
        }";
    assert!(fuses(items, "total(@, 0)", STREAM, &["total"]).last_derived().is_direct);
    assert!(fuses(items, "all_below(@, 3)", STREAM, &["all_below"]).last_derived().is_direct);
}

#[test]
fn parameters_of_one_name_print_apart() {
    let run = fuses("", "let n = 1 + 1; fold(map(@, |v| v + n), 0, |a, _| a + n)", SOLUTIONS, &["map", "fold"]);
    assert_has(&run, &["(n: Int, n2: Int, var start: Int)"]);
}
