use super::{test_all, test_own};
use crate::check::{NoFiles, Options, check, check_text};

/// The message of each error, and its labels.
fn errors(text: &str) -> Vec<String> {
    let program = check_text(text).unwrap_or_else(|errors| panic!("{}", errors.render(false)));
    let errors = test_own(&program).into_iter();
    errors
        .map(|error| error.labels.iter().fold(error.message.clone(), |text, label| text + "; " + &label.text))
        .collect()
}

#[track_caller]
fn assert_refuted(text: &str, expected: &str) {
    let errors = errors(text);
    assert!(errors.len() == 1 && errors[0].contains(expected), "{errors:?}");
}

#[test]
fn true_laws_pass() {
    let text = "
        law commutes(a: Int, b: Int): a + b == b + a
        law lengths(xs: List[a], ys: List[a]): length(append(xs, ys)) == length(xs) + length(ys)
        law maps(xs: List[a], f: fn(a) -> b, g: fn(b) -> c): map(map(xs, f), g) == map(xs, |x| g(f(x)))
        law floats(x: Float): x * 1.0 == x";
    assert_eq!(errors(text), [""; 0]);
}

#[test]
fn the_counterexample_is_least() {
    assert_eq!(
        errors("law longer(xs: List[a], ys: List[a]): length(append(xs, ys)) == max(length(xs), length(ys))"),
        ["the law `longer` does not hold for xs = [0], ys = [0]; the left side is 2; the right side is 1"]
    );
    assert_refuted("law short(xs: List[Bool]): (length(xs) < 4) == true", "xs = [false, false, false, false];");
    assert_refuted("law bounded(xs: List[Unit]): min(length(xs), 12) == length(xs)", "the right side is 13");
    assert_refuted("law nothing(): 1 == 2", "`nothing` does not hold; the left side is 1");
}

#[test]
fn edge_integers_and_the_codes_own_constants_are_tried() {
    assert_refuted("law grows(a: Int): (a + 1 > a) == true", "a = 9223372036854775807;");
    assert_refuted("fn f(n: Int) -> Int { if n == 4711 { 0 } else { n } } law same(a: Int): f(a) == a", "a = 4711;");
}

#[test]
fn declared_and_function_types_are_generated() {
    let mirror = "
        type Tree[a] = Leaf | Node(Tree[a], a, Tree[a])
        fn mirror(t: Tree[a]) -> Tree[a] { match t { Leaf => Leaf, Node(l, v, r) => Node(mirror(r), v, mirror(l)) } }
        law symmetric(t: Tree[Unit]): mirror(t) == t";
    assert_refuted(mirror, "Node(Leaf, (), Leaf)");
    assert_refuted("law constant(f: fn(Bool) -> Bool): f(true) == f(false)", "f = |x1| match x1 { false => ");
    assert_refuted("law identity(f: fn(Int) -> Int): f(1) == 1", "f = |_| 0;");
}

#[test]
fn only_one_side_failing_is_a_counterexample() {
    assert_refuted("law unit(a: Int): a / a == 1", "a = 0; the left side fails");
    assert_eq!(errors("law both(a: Int): a / a == 2 * (a / a) - 1"), [""; 0]);
}

#[test]
fn samples_without_an_end_or_a_value_are_skipped() {
    let text = "
        type Endless = More(Endless, Endless)
        fn spin(n: Int) -> Int { spin(n) }
        law endless(): spin(0) == 1
        law empty(x: Endless): 0 == 1
        law never(x: Never): 0 == 1";
    assert_eq!(errors(text), [""; 0]);
}

#[test]
fn the_standard_laws_hold() {
    let text: String = crate::standard::MODULES.iter().map(|(name, _)| format!("import {name}\n")).collect();
    let program =
        check("all.eir", text.as_bytes(), &mut NoFiles, Options { whole_standard_modules: true, warnings: false })
            .unwrap();
    assert!(!program.laws.is_empty());
    assert_eq!(test_all(&program), []);
}
