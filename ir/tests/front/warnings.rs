//! When each warning is given, and when it is not.

use crate::Memory;
use effc_ir::check::{Options, check};

/// The text that each warning of a kind points at.
fn warned(code: &str, files: &[(&str, &str)]) -> Vec<String> {
    let options = Options { warnings: true, ..Options::default() };
    let program =
        check(files[0].0, files[0].1.as_bytes(), &mut Memory(files), options).unwrap_or_else(|found| panic!("{found}"));
    let spans = program.warnings.iter().filter(|warning| warning.kind.code() == code).map(|warning| warning.span);
    spans.map(|span| program.sources.files[span.file].text[span.start as usize..span.end as usize].to_owned()).collect()
}

fn each(code: &str, cases: &[(&str, &[&str])]) {
    for (text, expected) in cases {
        assert_eq!(warned(code, &[("main", text)]), *expected, "{text}");
    }
}

#[test]
fn a_statement_that_is_a_function() {
    each(
        "unapplied-function",
        &[
            ("fn f() { abs; Some; || 1; abs(1); let _ = abs; }", &["abs", "Some", "|| 1"]),
            ("fn add(a: Int) -> fn(Int) -> Int { |b| a + b } fn f() { add(1); add(1)(2); }", &["add(1)"]),
            ("fn f() { let g = |h| { h; 1 }; g(abs); }", &["h"]),
        ],
    );
}

#[test]
fn a_constructor_with_the_name_of_a_type() {
    each(
        "constructor-like-type",
        &[
            ("type Name = Str type Other = Name", &["Name", "Other"]),
            ("type T = T type V = Int(Int) type W = Str | Bool", &[]),
        ],
    );
}

#[test]
fn a_variable_without_a_use() {
    each(
        "unused-variable",
        &[
            ("fn f(param: Int) { let (a, _b, c) = (1, 2, 3); fn g(p: Int) {} let _ = |d| c; }", &["a", "g", "d"]),
            ("fn f() -> Int { let a = 1; let a = 2; a }", &["a"]),
            ("fn f(r: Result[Int, Int]) -> Int { let Ok(n) | Err(n) = r; let Ok(m) | Err(m) = r; n }", &["m"]),
            ("effect E { op o() } handler h() for E { base a => Int { return(v) => 0, o(k) => 1 } }", &["v", "k"]),
            ("type P = P(x: Int, y: Int) fn f(p: P) -> P { let q = p; P(..p, y: q.x) }", &[]),
        ],
    );
}

#[test]
fn an_arm_that_earlier_ones_cover() {
    let arms = |subject, arms| format!("fn f(v: {subject}) {{ match v {{ {arms} }} }}");
    each(
        "unreachable-arm",
        &[
            (&arms("Int", "1 => (), 2 | 1 => (), 2 => (), 'a' => (), 97 if true => (), _ => ()"), &["2", "97"]),
            (&arms("Int", "1 if true => (), 1 => (), _ if true => (), _ => (), _ => ()"), &["_"]),
            (&arms("(Bool, Bool)", "(true, _) => (), (false, true) => (), (_, true) => (), _ => ()"), &["(_, true)"]),
            (&arms("(Bool, Str)", r#"(true, "a") => (), (false, "a") => (), (_, "b") => (), _ => ()"#), &[]),
            (&arms("List[Int]", "[] => (), [_] => (), [_, _, .._] => (), [0, .._] => ()"), &["[0, .._]"]),
            (&arms("Option[Bool]", "None | Some(true) => (), Some(true | false) => (), _ => ()"), &["_"]),
        ],
    );
}

#[test]
fn an_import_through_which_no_name_is_found() {
    each(
        "unused-import",
        &[
            (
                "import std.state import std.map as m import std.list as l fn f() { l.take([1], 1); }",
                &["std.state", "std.map"],
            ),
            ("import std.state fn get() {} fn f() { get() }", &["std.state"]),
            ("import std.state import std.state as s alias S = <s.State[Int]>", &["std.state"]),
        ],
    );
    let passed_on = |main| warned("unused-import", &[("main", main), ("lib", "import std.state fn helper() {}")]);
    assert_eq!(passed_on(r#"import "lib" fn f() ! <State[Int]> {}"#), [""; 0]);
    assert_eq!(passed_on(r#"import "lib" fn f() { helper() }"#), ["std.state"]);
    assert_eq!(passed_on(r#"import "lib" as l fn f() { l.helper() }"#), ["std.state"]);
    assert_eq!(passed_on(r#"import "lib""#), [r#""lib""#, "std.state"]);
}
