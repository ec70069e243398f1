//! Generated programs: what the pass adds must stay in proportion to them.

use crate::support::run_expr;
use effc_passes::consumer::Obstacle;
use std::collections::BTreeSet;

const SIZE: usize = 300;
const HANDLE: &str = "handle { if choose() { 1 } else { 2 } } with solutions()";

fn repeated(line: impl Fn(usize) -> String) -> String {
    (0..SIZE).map(|index| line(index) + "\n").collect()
}

#[test]
fn like_sites_share_one_derived_handler() {
    let lists = repeated(|index| format!("let list{index} = {HANDLE};"));
    let sums = repeated(|index| format!("let total = total + fold(list{index}, 0, |a, v| a + v * step);"));
    let run = run_expr("", &format!("let step = 1 + 2; let total = 0; {lists} {sums} total"));
    assert_eq!(run.output, format!("{}\n", 9 * SIZE));
    assert_eq!(run.fusions().count(), SIZE);
    assert_eq!(run.fusions().map(|fusion| fusion.derived).collect::<BTreeSet<_>>().len(), 1);
}

#[test]
fn a_chain_of_consumers_has_a_bound() {
    let maps = repeated(|_| "let list = list; let list = map(list, |v| v + 1);".into());
    let run = run_expr("", &format!("let list = {HANDLE}; {maps} sum(list)"));
    assert_eq!((run.fusions().count(), run.obstacles()), (24, vec![&Obstacle::TooLarge]));
}

#[test]
fn a_chain_of_helpers_has_a_bound() {
    let helpers = repeated(|n| {
        format!("fn list{}() -> List[Int] {{ list{n}() }} fn total{n}() -> Int {{ sum(list{n}()) }}", n + 1)
    });
    let run = run_expr(&format!("fn list0() -> List[Int] {{ {HANDLE} }} {helpers}"), "total9() + total99()");
    assert_eq!((run.fusions().count(), run.output.as_str()), (16, "6\n"));
}

#[test]
fn a_clause_that_would_double_at_each_branch_is_left() {
    let branches = "let all = append(all, if size > 0 { k(1) } else { [] });".repeat(40);
    let items = format!(
        "handler many() for Pick {{ base a => List[a] {{ return(v) => [v], pick(size, k) => {{ let all = []; {branches} all }} }} }}"
    );
    let run = run_expr(&items, "sum(handle pick(1) with many())");
    assert_eq!((run.obstacles(), run.output.as_str()), (vec![&Obstacle::TooLarge], "40\n"));
}
