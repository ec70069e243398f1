use super::{Collapse, Elaborator};
use effc_ir::check::check_text;
use effc_ir::core::{End, Expr, Function};
use effc_ir::typed::Program;

fn checked(text: &str) -> Program {
    check_text(text).unwrap_or_else(|errors| panic!("{}", errors.render(false)))
}

fn elaborated(source: &Program) -> Elaborator<'_> {
    let mut elaborator = Elaborator::new(source);
    elaborator.add_main(source.main.unwrap());
    elaborator
}

fn copies<'e>(elaborator: &'e Elaborator, name: &str) -> Vec<&'e Function> {
    elaborator.core.functions.values().filter(|function| elaborator.core.text(function.name) == name).collect()
}

fn causes(elaborator: &Elaborator) -> Vec<Collapse> {
    elaborator.collapses.values().map(|collapse| collapse.1).collect()
}

#[test]
fn a_function_has_one_copy_for_each_type() {
    let source = checked("fn same(x: a) -> a { x } fn main() { same(1); same(2); same([1]); same([true]); }");
    let elaborator = elaborated(&source);
    assert_eq!((copies(&elaborator, "same").len(), causes(&elaborator)), (3, vec![]));
}

#[test]
fn polymorphic_recursion_ends_at_the_second_copy() {
    let source = checked(
        "fn grow(n: Int, x: a) { if n > 0 { grow(n - 1, (x, x)); grow(n - 1, [x]) } } fn main() { grow(3, 1) }",
    );
    let elaborator = elaborated(&source);
    assert_eq!((copies(&elaborator, "grow").len(), causes(&elaborator)), (2, vec![Collapse::Recursion]));
}

#[test]
fn recursion_at_a_fixed_larger_type_stays_exact() {
    let source = checked("fn f(n: Int, x: a) { if n > 0 { f(n - 1, [1]) } } fn main() { f(3, 1) }");
    let elaborator = elaborated(&source);
    assert_eq!((copies(&elaborator, "f").len(), causes(&elaborator)), (2, vec![]));
}

#[test]
fn exponentially_many_types_get_few_copies() {
    let level = |n| format!("fn f{n}(x: a) {{ f{0}((x, 1)); f{0}((x, true)) }}\n", n + 1);
    let source = checked(&((0..50).map(level).collect::<String>() + "fn f50(x: a) {} fn main() { f0(1) }"));
    let elaborator = elaborated(&source);
    assert!(elaborator.core.functions.len() < 50 * 20, "{}", elaborator.core.functions.len());
    assert!(causes(&elaborator).contains(&Collapse::Budget));
}

#[test]
fn exponentially_many_rows_get_few_copies() {
    let level = |n| {
        let effects = ["A", "B"].map(|name| {
            format!("effect {name}{n} {{}} handler h{name}{n}() for {name}{n} {{ base a => a {{ return(v) => v }} }}")
        });
        let uses = ["A", "B"].map(|name| format!("handle f{}(|| mask[{name}{n}] {{ g() }}) with h{name}{n}();", n + 1));
        format!("{} fn f{n}(g: fn() ! e) ! e {{ {} }}", effects.join(" "), uses.join(" "))
    };
    let source =
        checked(&((0..20).map(level).collect::<String>() + "fn f20(g: fn() ! e) ! e { g() } fn main() { f0(|| ()) }"));
    assert!(copies(&elaborated(&source), "f20").len() < 8);
}

/// Each arm tests two columns of its own, so a plain decision tree doubles with each.
#[test]
fn a_match_takes_space_in_proportion_to_its_patterns() {
    let arms = 24;
    let row = |cell: &dyn Fn(usize) -> &'static str| (0..2 * arms).map(cell).collect::<Vec<_>>().join(", ");
    let arm = |n| format!("({}) => {n},", row(&|column| if column / 2 == n { "1" } else { "_" }));
    let text = format!(
        "fn main(x: Int) -> Int {{ match ({}) {{ {} _ => -1 }} }}",
        row(&|_| "x + 1"),
        (0..arms).map(arm).collect::<String>()
    );
    let source = checked(&text);
    let size = copies(&elaborated(&source), "main")[0].size();
    assert!(size < 100 * arms, "{size}");
}

#[test]
fn a_match_on_a_tuple_builds_none_and_tests_each_value_once() {
    let source =
        checked("fn main(a: Bool, b: Bool) -> Int { match (a, b) { (true, true) => 1, (_, false) => 2, _ => 3 } }");
    let elaborator = elaborated(&source);
    let main = copies(&elaborator, "main")[0];
    assert!(!main.exprs().any(|expr| matches!(expr, Expr::Ctor(..))));
    assert_eq!(main.blocks.values().filter(|block| matches!(block.end, End::Match(..))).count(), 3);
}

#[test]
fn a_local_function_that_is_only_called_needs_no_closure() {
    let source = checked(
        "fn main(n: Int) -> Int { fn up(i) { if i < n { up(i + 1) } else { i } } let twice = |i| up(up(i)); twice(0) }",
    );
    let elaborator = elaborated(&source);
    let mut exprs = elaborator.core.functions.values().flat_map(Function::exprs);
    assert!(!exprs.any(|expr| matches!(expr, Expr::Closure(_) | Expr::Apply(_))));
    assert_eq!(copies(&elaborator, "twice")[0].params().len(), 2);
}
