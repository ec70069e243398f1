//! The rules of the language, each as programs that keep it and programs that break it. See `tests/rules/common.eir`.

use crate::{kinds, programs_in};
use effc_ir::check::check_text;
use effc_ir::typed::{ExprKind, Row, Type};
use std::path::Path;

const COMMON: &str = include_str!("../rules/common.eir");

#[test]
fn each_case_is_accepted_or_has_its_one_error() {
    let mut failures = Vec::new();
    let mut count = 0;
    for path in programs_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/rules")) {
        let text = std::fs::read_to_string(path).unwrap();
        for case in text.lines().filter(|line| !line.starts_with("//")) {
            let Some((program, verdict)) = case.rsplit_once(" // ") else { continue };
            let checked = check_text(&format!("{program}\n{COMMON}"));
            let codes: Vec<_> = kinds(&checked).iter().map(|kind| kind.code()).collect();
            count += 1;
            if verdict != if codes.is_empty() { "ok".to_owned() } else { codes.join(" ") } {
                failures.push(format!(
                    "{case}\n{}",
                    checked.err().map_or("is accepted\n".to_owned(), |found| found.to_string())
                ));
            }
        }
    }
    assert!(failures.is_empty() && count > 200, "{count} cases\n{}", failures.join("\n"));
}

#[test]
fn directness_is_decided_on_the_uses_of_k() {
    let direct = [
        "k(1)",
        "{ let n = 1; k(n) }",
        "if true { k(1) } else { panic(\"\") }",
        "match 1 { 0 => k(0), n => (k)(n) }",
        "{ let k = || panic(\"\"); k() }",
    ];
    let others = [
        "{ k(1); k(2) }",
        "{ let j = k; j(1) }",
        "{ let r = k(1); r }",
        "(|| k(1))()",
        "{ fn f() { k(1) } f() }",
        "match k(1) { r => r }",
        "k({ k(1); 2 })",
    ];
    for (body, expected) in direct.map(|body| (body, true)).into_iter().chain(others.map(|body| (body, false))) {
        let text = format!(
            "effect Ask {{ op ask() -> Int }} handler h() for Ask {{ base a => a {{ return(v) => v, ask(k) => {body} }} }}"
        );
        assert_eq!(check_text(&text).unwrap().handlers.values().next().unwrap().is_direct, expected, "{body}");
    }
}

#[test]
fn a_callee_keeps_its_own_row_and_the_undetermined_gets_its_default() {
    let program =
        check_text("fn f(x: a, g: Option[fn() ! e]) {} fn main() ! <Console> { f(panic(\"\"), None) }").unwrap();
    let ExprKind::Call(callee, args) = &program.functions[program.main.unwrap()].body.kind else { panic!("no call") };
    assert!(matches!(&callee.ty, Type::Fn(function) if function.row == Row::default()));
    assert!(
        matches!(&callee.kind, ExprKind::Function(_, generics) if *generics == [Type::Int, Type::Row(Default::default())])
    );
    assert_eq!(args[0].ty, Type::Never);
}
