//! Large programs pass within a budget of steps that is linear in their text. Past a limit, the one error names it.

use crate::on_large_stack;
use effc_ir::check::check_text;
use effc_ir::diagnostic::Kind;
use effc_ir::format::format;
use effc_ir::limits;

const STATE: &str = "effect S { op get() -> Int } handler s(n: Int) for S { base a => (a, Int) { return(v) => (v, n), get(k) => k(n) } }";

fn each(count: usize, piece: impl Fn(usize) -> String) -> String {
    (0..count).map(piece).collect()
}

fn nest(depth: usize, open: &str, middle: &str, close: &str) -> String {
    open.repeat(depth) + middle + &close.repeat(depth)
}

fn in_main(statements: &str) -> String {
    format!("{STATE} fn main(n: Int) {{ {statements}; }}")
}

#[test]
fn large_programs_are_accepted_and_formatted() {
    let programs = [
        in_main(&each(50_000, |i| format!("let n = n + {i};\n"))),
        in_main(&format!("[{}]", "n, ".repeat(20_000))),
        in_main(&format!("match [n] {{ [{}] => 1, _ => 0 }}", "1, ".repeat(20_000))),
        in_main(&format!("n{}", " + n".repeat(100_000))),
        in_main(&(each(20_000, |i| format!("if n == {i} {{ {i} }} else ")) + "{ 0 }")),
        in_main(&format!("handle get() with s(0){}", " |> s(1)".repeat(50))),
        in_main(&nest(1_000, "(1 + ", "n", ")")),
        in_main(&nest(1_000, "[", "n", "]")),
        in_main(&nest(1_000, "Some(", "n", ")")),
        in_main(&nest(1_000, "|| ", "n", "")),
        in_main(&nest(1_000, "{ let n = if n > 0 { match n { n => ", "n", " } } else { 0 }; n }")),
        in_main(&nest(1_000, "handle ", "get()", " with s(n)")),
        each(10_000, |i| format!("fn f{i}(n: Int) -> Int {{ f{}(n) }}\n", (i + 1) % 10_000)),
        format!(
            "type T = {} fn f(t: T) -> Int {{ match t {{ {} }} }}",
            each(10_000, |i| format!("| C{i}")),
            each(10_000, |i| format!("C{i} => {i},"))
        ),
    ];
    on_large_stack(|| {
        for text in &programs {
            check_text(text).unwrap_or_else(|found| panic!("{found}"));
            assert!(format("main.eir", text.as_bytes()).unwrap().len() < 70 * text.len());
        }
    });
}

/// Every way to put one more pigeon than holes into holes leaves a pigeon out or two in one hole.
fn pigeonhole(holes: usize) -> String {
    let cells = holes * (holes + 1);
    let arm = |cell: &dyn Fn(usize) -> &'static str| format!("({}) => 0,", each(cells, |at| format!("{},", cell(at))));
    let homeless = each(holes + 1, |pigeon| arm(&|at| if at / holes == pigeon { "false" } else { "_" }));
    let shared = each(cells, |a| {
        each(a / holes, |pigeon| arm(&|at| if at == a || at == pigeon * holes + a % holes { "true" } else { "_" }))
    });
    format!("fn f(t: ({})) -> Int {{ match t {{ {homeless} {shared} }} }}", "Bool,".repeat(cells))
}

#[test]
fn past_a_limit_the_error_names_it() {
    let doubled = |start| in_main(&format!("let t = {start}; {} t", "let t = (t, t);".repeat(100)));
    let unified_late =
        each(60, |i| format!("let x{i} = panic(\"\");")) + &each(59, |i| format!("[x{i}, (x{0}, x{0})];", i + 1));
    let cases = [
        (" ".repeat(limits::FILE_BYTES + 1), "32 MiB".to_owned()),
        (in_main(&nest(100_000, "(", "n", ")")), limits::NESTING.to_string()),
        (in_main(&"{".repeat(100_000)), limits::NESTING.to_string()),
        (in_main(&nest(100_000, "!", "true", "")), limits::NESTING.to_string()),
        (in_main(&nest(100_000, "fn f() {", "", "}")), limits::NESTING.to_string()),
        (format!("fn f(x: {}) {{}}", nest(100_000, "List[", "Int", "]")), limits::NESTING.to_string()),
        (in_main(&format!("n{}", " + n".repeat(200_000))), limits::CHAIN.to_string()),
        (in_main(&nest(3, "(", "n", &(" + n".repeat(50_000) + ")"))), limits::CHAIN.to_string()),
        (doubled("n"), limits::TYPE_SIZE.to_string()),
        (doubled("[]"), limits::TYPE_SIZE.to_string()),
        (in_main(&unified_late), limits::TYPE_SIZE.to_string()),
        (format!("fn f({}) {{}}", each(2_000, |i| format!("p{i}: t{i},"))), limits::TYPE_VARIABLES.to_string()),
        (
            in_main(&format!("let t = ({}); {}", "[],".repeat(5_000), "t;".repeat(5_000))),
            limits::INFERENCE_STEPS.to_string(),
        ),
        (pigeonhole(10), limits::COVERAGE_STEPS.to_string()),
    ];
    on_large_stack(|| {
        for (index, (text, limit)) in cases.iter().enumerate() {
            let errors = check_text(text).err().map(|found| found.errors).unwrap_or_default();
            assert!(
                matches!(&errors[..], [error] if error.kind == Kind::Limit && error.message.contains(limit)),
                "case {index}: {errors:?}"
            );
        }
    });
    check_text(&pigeonhole(3)).unwrap();
}
