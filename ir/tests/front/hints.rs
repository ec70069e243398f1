//! The code in each hint compiles when it is pasted in.

use crate::Memory;
use effc_ir::check::{Options, check};
use effc_ir::diagnostic::{Diagnostic, Diagnostics};

const COMMON: &str = include_str!("../rules/common.eir");
const SHAPES: &str = "type Shape = Circle(Int) | Square(Int) effect Draw[s] { op draw(shape: s) }
    private effect Secret { op secret() -> Int } fn secret_size() -> Int ! <Secret> { secret() }";

/// The errors or warnings of a program, as they are printed.
fn messages(text: &str) -> String {
    let files = [("common", COMMON), ("shapes", SHAPES)];
    let options = Options { warnings: true, ..Options::default() };
    match check("main", text.as_bytes(), &mut Memory(&files), options) {
        Ok(program) => {
            let own = program.warnings.iter().filter(|warning| warning.span.file.as_u32() == 0).cloned();
            let no_main = text.contains("// to run").then(|| Diagnostic::no_main(&program.sources));
            Diagnostics::new(program.sources.clone(), own.chain(no_main.filter(|_| program.main.is_none())).collect())
        }
        Err(errors) => errors,
    }
    .to_string()
}

/// In `program`, each `«wrong→right»` is first `wrong`. Then it is `right`, where `@` is the code that the message has
/// after the next of `leads`.
#[track_caller]
fn paste(program: &str, leads: &[&str]) {
    let (mut wrong, mut right) = (String::new(), String::new());
    for (index, piece) in program.split(['«', '»']).enumerate() {
        let (before, after) = if index % 2 == 0 { (piece, piece) } else { piece.split_once('→').unwrap() };
        (wrong, right) = (wrong + before, right + after);
    }
    let message = messages(&wrong);
    for lead in leads {
        let (_, hint) = message.split_once(&format!("{lead} `")).unwrap_or_else(|| panic!("no `{lead}` in\n{message}"));
        right = right.replacen('@', hint.split('`').next().unwrap(), 1);
    }
    let right = right.replace("{ … }", "");
    assert_eq!(messages(&right), "", "after pasting, the program is\n{right}");
}

#[test]
fn hints_on_rows() {
    paste(r#"import "common" fn f() -> Str ! <«→@»> { get() ++ "" }"#, &["or add"]);
    paste(r#"import "common" fn f(x: a) ! <«→@, »Ask> { get(); put([x]) }"#, &["or add"]);
    paste(r#"import "shapes" as s fn f() ! <«→@»> { s.draw(s.Circle(1)) }"#, &["or add"]);
    paste("import std.async as a fn f() ! <«→@»> { a.run_async(|| 1); } «→@»", &["note: add", "with"]);
    paste("import std.defer fn f() ! <«→@»> { defer(|| println(\"\")); }", &["or add"]);
    paste(
        r#"import "common" handler h(x: e) for Ask «→@» { base a => a { return(v) => v, ask(k) => { put(x); k(1) } } }"#,
        &["as in"],
    );
    paste(
        r#"import "common" fn g() ! <State[Int]> {} fn f() ! <State[Str], State[Int]> { «→@» { g() } }"#,
        &["its effect;"],
    );
    paste("type T[e] = T(fn() ! e) fn f(t: T[«Int→@»]) {}", &["such as"]);
    paste("fn f() ! «1→@» {}", &["looks like"]);
    paste("effect E«→[@]» { op o(f: fn() ! rest) }", &["the parameter"]);
}

#[test]
fn no_hint_names_what_the_file_cannot() {
    let shadowed = messages("import std.ref effect Heap { op x() } fn f() -> Int { ref_get(ref_new(1)) }");
    assert!(shadowed.contains("import it with a prefix") && !shadowed.contains("add `"), "{shadowed}");
    let hidden = messages(r#"import "shapes" fn f() -> Int { secret_size() }"#);
    assert!(hidden.contains("it is private there") && !hidden.contains("add `"), "{hidden}");
    assert!(messages("type Name = List").contains("give `List` its arguments"));
}

#[test]
fn hints_on_forwarding() {
    let collects = "-> List[Int] ! e «→@» { handle g() with collect() }";
    paste(&format!(r#"import "common" fn f(g: fn() ! <Yield | e>) {collects}"#), &["add"]);
    let collects = collects.replace("«→@»", "where r: algebraic«→, @»");
    paste(&format!(r#"import "common" fn f(g: fn() ! <Yield | e>, h: fn() ! r) {collects}"#), &["add"]);
    let clauses = "{ base e => e { return(v) => v, ask(k) => k(sum(handle yield(1) with collect())) } }";
    paste(&format!(r#"import "common" handler h() for Ask «→@» {clauses}"#), &["write"]);
    let header = "handler h(g: fn() ! r) for Ask «→@» where r: algebraic«→, @»";
    paste(&format!(r#"import "common" {header} {clauses}"#), &["write", "and add"]);
    paste(r#"import "common" fn f() -> List[Int] ! <Once> { «→@» { handle yield(1) with collect() } }"#, &["it with"]);
    paste(
        r#"import "common" fn f() -> Int ! <Once, Console> { handle ask() with twice() }
           handler twice() for Ask «! <Console | e>→@» { base a => a { return(v) => v, ask(k) => { print(""); k(1); k(2) } } }"#,
        &["as in"],
    );
}

#[test]
fn hints_on_names() {
    paste("«→@» fn f() -> Bool { is_some(None) }", &["add"]);
    paste("import «std.lsit→@» fn f() -> List[Int] { take([], 1) }", &["you mean"]);
    paste("fn f(count: Int) -> Int { «cuont→@» }", &["you mean"]);
    paste("import std.list as l fn f() -> List[Int] { «take→@»([], 1) }", &["you mean"]);
    paste("import std.queue as q fn f() -> Int { «q.sise→@»(q.empty()) }", &["you mean"]);
    paste("import std.list as lists fn f() -> List[Int] { «list→@».take([], 1) }", &["you mean"]);
    paste("type P = P(width: Int) fn f(p: P) -> Int { p.«widht→@» }", &["you mean"]);
    paste("«→@» // to run", &["such as"]);
    paste("fn f() { let «n→@» = 1; }", &["name it"]);
    paste("«type→@» Name = Str", &["write"]);
}

#[test]
fn hints_on_patterns_and_clauses() {
    let missing =
        |ty, arms| format!(r#"import "shapes" as s fn f(v: (s.Shape, {ty})) {{ match v {{ {arms} «→@ => ()» }} }}"#);
    paste(&missing("Int", "(s.Circle(_), _) => (),"), &["not cover"]);
    paste(&missing("List[Int]", "(_, [] | [_]) => (),"), &["not cover"]);
    paste("type P = P(x: Int, y: Int) fn f(p: P) { let P(x: _«→, @») = p; }", &["a last"]);
    paste(
        "effect E { op o(a: Int, b: Int) }
         handler h() for E { base a => a { return(v) => v, «o(k)→@» => k(«→{ value1 + value2; }») } }",
        &["expected"],
    );
}

#[test]
fn hints_on_syntax() {
    paste("fn f(v: «List<Int>→@») {}", &["brackets:"]);
    paste("fn f() -> fn(Int) -> Int { «fn(x) { x + 1 }→@» }", &["is written"]);
    paste("effect E { scoped s(«→@») }", &["such as"]);
    paste("effect E {} handler h() for E { «→@ {» return(v) => v «→}» }", &["such as"]);
    paste("fn f() -> Int { «'a→@» }", &["two, as"]);
    paste("fn f() -> Int { «12px→@» }", &["look like"]);
    paste("fn f() -> Bool { true «&→@» true }", &["write"]);
    paste("fn f() -> Float { «→@»(1) }", &["`Int` with"]);
    paste("fn f() -> Int { «→@»(1.0) }", &["`Float` with"]);
    paste("fn f() -> Str { \"\" «+→@» \"\" }", &["note:"]);
}
