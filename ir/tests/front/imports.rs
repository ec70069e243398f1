//! Which names a file sees, and how much of the standard modules a program pays for.

use crate::{check_files, kinds};
use effc_ir::check::{NoFiles, Options, check, check_text};
use effc_ir::diagnostic::Kind;
use effc_ir::standard::MODULES;

fn all_imports() -> String {
    MODULES.iter().map(|(name, _)| format!("import {name}\n")).collect()
}

#[test]
fn the_standard_modules_check_in_full() {
    let options = Options { whole_standard_modules: true, ..Options::default() };
    let program =
        check("main.eir", all_imports().as_bytes(), &mut NoFiles, options).unwrap_or_else(|found| panic!("{found}"));
    assert!(program.functions.values().any(|function| function.name == "flat_map"));
}

#[test]
fn only_the_standard_items_that_are_reached_are_checked() {
    let program = check_text(&(all_imports() + "fn main() -> Int { abs(-1) }")).unwrap();
    assert_eq!(program.functions.values().map(|function| &function.name).collect::<Vec<_>>(), ["main", "abs"]);
    assert_eq!((program.handlers.len(), program.laws.len()), (0, 0));
}

#[test]
fn two_paths_to_one_file_load_it_once() {
    let files = [
        ("main", r#"import "left" import "right" import "base" import "base" fn main() -> T { right(left()) }"#),
        ("left", r#"import "base" fn left() -> T { T }"#),
        ("right", r#"import "base" fn right(t: T) -> T { t }"#),
        ("base", "type T = T fn main() {}"),
    ];
    let program = check_files(&files).unwrap();
    assert_eq!(program.types.values().filter(|decl| decl.name == "T").count(), 1);
}

#[test]
fn what_an_import_imports_gives_way_to_all_else() {
    let files = [
        ("main", r#"import "lib" fn get() -> Str { "" } fn main() -> (Str, Int, Int) { (get(), abs(1), deep()) }"#),
        ("lib", r#"import std.state import "inner" fn read() -> Int ! <State[Int]> { get() }"#),
        ("inner", "fn abs() {} fn deep() -> Int { 1 }"),
    ];
    assert_eq!(kinds(&check_files(&files)), []);
}

#[test]
fn own_names_shadow_a_standard_module_s() {
    assert_eq!(
        kinds(&check_text("import std.state effect State { op get() -> Str } fn f() -> Str ! <State> { get() }")),
        []
    );
}

#[test]
fn a_file_does_not_see_its_importer() {
    let files = [("main", r#"import "lib" fn mine() {}"#), ("lib", "fn theirs() { mine() }")];
    assert_eq!(kinds(&check_files(&files)), [Kind::UnknownName]);
}

#[test]
fn only_a_standard_module_hides_a_name_by_its_spelling() {
    assert_eq!(kinds(&check_text("import std.queue fn f() { Queue_([], [], 0); }")), [Kind::UnknownName]);
    assert_eq!(kinds(&check_files(&[("main", r#"import "lib" fn f() { G_; }"#), ("lib", "type T = G_")])), []);
}

#[test]
fn two_files_may_not_define_one_name() {
    let files = [("main", r#"import "a" import "b""#), ("a", "type T = A"), ("b", "type T = B")];
    assert_eq!(kinds(&check_files(&files)), [Kind::ImportClash]);
}

#[test]
fn a_file_may_not_import_itself() {
    assert_eq!(kinds(&check_files(&[("main", r#"import "main""#)])), [Kind::ImportCycle]);
}

#[test]
fn a_private_item_is_seen_in_its_file_alone() {
    let lib = "private type T = C(n: Int) alias Open = T const one: Open = C(1) private fn f() {} \
               private effect E { op o() } alias Row = <E> private const c: Int = 1 private alias A = Int \
               private handler h() for E { base a => a { return(v) => v, o(k) => k(()) } }";
    let checked = |main: &str| {
        kinds(&check_files(&[("main", &format!(r#"import "lib" import "lib" as l {main}"#)), ("lib", lib)]))
    };
    for name in ["C(1)", "f()", "o()", "c", "handle 1 with h()", "l.f()", "l.C(1)", "one.n", "|x: T| 1", "|x: A| 1"] {
        assert_eq!(checked(&format!("fn g() {{ {name}; }}")), [Kind::UnknownName], "{name}");
    }
    assert_eq!(checked("fn g(x: Open) -> Bool ! <Row> { show(x) == \"\" && x == l.one }"), []);
    assert_eq!(checked("type T = C effect E { op o() } fn f() { c() } fn c() {} fn h() {}"), []);
    assert_eq!(checked("private const one: Str = \"\" fn g() -> Str { one }"), []);
}

#[test]
fn a_prefixed_import_adds_no_name_anywhere() {
    let checked = |main| {
        kinds(&check_files(&[
            ("main", main),
            ("a", "import std.state as s import std.reader fn f() {}"),
            ("b", "fn f() {}"),
        ]))
    };
    assert_eq!(checked(r#"import "a" as a import "b" as b fn f() { a.f(); b.f() }"#), []);
    assert_eq!(checked(r#"import "a" fn g() { get; }"#), [Kind::UnknownName]);
    assert_eq!(checked(r#"import "a" fn g(x: fn() ! <s.State[Int]>) {}"#), [Kind::UnknownName]);
    assert_eq!(checked(r#"import "a" as a fn g() { ask; }"#), [Kind::UnknownName]);
    assert_eq!(checked(r#"import "a" as a fn g() { a.ask; }"#), [Kind::UnknownName]);
}
