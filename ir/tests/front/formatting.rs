//! The formatter keeps tokens and comments, and changes nothing in its own output.

use crate::programs_in;
use effc_ir::format::format;
use effc_ir::syntax::token::lex;
use std::path::Path;

/// The tokens, then the comments.
fn words(text: &str) -> Vec<&str> {
    let (tokens, comments) = lex(text);
    tokens.iter().chain(&comments).map(|token| token.text(text).trim_end()).collect()
}

fn formatted(text: &str) -> String {
    let once = format("main.eir", text.as_bytes()).unwrap_or_else(|found| panic!("{found}"));
    assert_eq!(format("main.eir", once.as_bytes()).unwrap(), once);
    once
}

/// Mostly single spaces, and now and then something else, the same on every run.
fn unevenly_spaced(tokens: &[&str], rarity: usize) -> String {
    let gaps = ["\n", "\n\n\n", "     ", " // note\n", "\n// note\n"];
    let mut state = tokens.len() as u64;
    let mut gap = || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1);
        gaps.get((state >> 33) as usize % rarity).unwrap_or(&" ")
    };
    tokens.iter().flat_map(|token| [token, *gap()]).collect()
}

#[test]
fn every_program_keeps_its_words_however_it_is_spaced() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let paths: Vec<_> =
        ["tests/programs", "benches", "ir/std"].iter().flat_map(|folder| programs_in(&root.join(folder))).collect();
    assert!(paths.len() > 100);
    for path in paths {
        let Ok(text) = std::fs::read_to_string(&path) else { continue };
        if format("main.eir", text.as_bytes()).is_err() {
            assert!(text.contains("// rejected:"), "{}", path.display());
            continue;
        }
        let tokens: Vec<_> = lex(&text).0.iter().map(|token| token.text(&text)).collect();
        let even = [tokens.join(" "), tokens.join("\n"), tokens.join(" // note\n"), text.clone()];
        for spaced in even.into_iter().chain([12, 150].map(|rarity| unevenly_spaced(&tokens, rarity))) {
            assert_eq!(words(&formatted(&spaced)), words(&spaced), "{}", path.display());
        }
    }
}

#[test]
fn spacing_and_indentation_are_set() {
    let untidy = "

// A list.
import  std . state   type T[a]=|A|B(a , fn( a )->a!<State[a]|e>)
fn   f( x:Int )->Int!< >
{
        let g=|a,b|-a*( b+ -1 ) ;   // why


\tmatch [ x , .. [ ] ]{[]=>0 ,
  [_,..rest]   =>  g (x,1)
      // none left
  }
}";
    let tidy = "// A list.
import std.state

type T[a] = | A | B(a, fn(a) -> a ! <State[a] | e>)
fn f(x: Int) -> Int ! <> {
  let g = |a, b| -a * (b + -1);   // why

  match [x, ..[]] {
    []          => 0,
    [_, ..rest] => g(x, 1)
    // none left
  }
}
";
    assert_eq!(formatted(untidy), tidy);
}

#[test]
fn long_lines_are_broken() {
    let long = "a_rather_long_name_for_a_value";
    let text = format!(
        "fn f() {{ g({long}, {long}, {long}, {long}); if {long} {{ {long} }} else {{ {long} + {long} + {long} + {long} }} }}"
    );
    let tidy = format!(
        "fn f() {{\n  g(\n    {long}, {long}, {long},\n    {long}\n  );\n  if {long} {{\n    {long}\n  }} else {{\n    {long} + {long} + {long}\n      + {long}\n  }}\n}}\n"
    );
    assert_eq!(formatted(&text), tidy);
}

#[test]
fn a_long_if_breaks_at_its_braces_and_not_in_its_condition() {
    let long = "a".repeat(60);
    let tidy = format!("fn f() {{\n  if key == name {{\n    {long}\n  }} else {{\n    {long}\n  }}\n}}\n");
    assert_eq!(formatted(&format!("fn f() {{ if key == name {{ {long} }} else {{ {long} }} }}")), tidy);
}

#[test]
fn arms_are_not_aligned_with_a_head_that_is_broken() {
    let long = "a".repeat(120);
    let tidy = formatted(&format!(
        "fn f() {{ match x {{\nA           => 1,\nBb          => 2,\nC(one, two) => {long},\n}} }}"
    ));
    assert!(tidy.contains("    A  => 1,\n    Bb => 2,\n"), "{tidy}");
}

#[test]
fn two_signs_that_were_one_token_come_apart() {
    assert_eq!(
        formatted("fn f() { let g: fn() ! <>=|a||b| a; | | 1 }"),
        "fn f() { let g: fn() ! <> = |a| |b| a; | | 1 }\n"
    );
}

#[test]
fn a_syntax_error_is_reported_and_a_type_error_is_not() {
    assert!(format("main.eir", b"fn f( {").unwrap_err().to_string().contains("expected a parameter"));
    assert_eq!(formatted("fn f()->Int{unknown}"), "fn f() -> Int { unknown }\n");
}

#[test]
fn a_long_signature_breaks_before_its_row_and_only_then_inside_it() {
    let (name, label) = ("n".repeat(60), "Effect".repeat(5));
    let cases = [
        format!("fn f({name}: Int) -> Int\n    ! <{label}, {label} | e> where e: algebraic {{ 1 }}\n"),
        format!("fn f({name}: Int)\n    ! <{label}, {label}> {{\n  {name}\n}}\n"),
        format!("fn f() -> Int\n    ! <{label}, {label}, {label}[Int, Str],\n      {label} | e> {{ 1 }}\n"),
        format!("fn f(\n  {name}: Int,\n  {name}: Int\n) -> Int ! <{label}, {label}> {{ 1 }}\n"),
        format!("fn f(\n  {name}: Int,\n  g: fn() ! <A, {label}, {label}>\n) {{ 1 }}\n"),
        format!("handler h({name}: Int) for Ask\n    ! <{label}, {label}> {{ base a => a {{}} }}\n"),
    ];
    for tidy in cases {
        assert_eq!(formatted(&tidy.split_whitespace().collect::<Vec<_>>().join(" ")), tidy);
    }
}

#[test]
fn the_surface_forms_are_spaced() {
    let tidy = r"import std.map as m
private alias R[s] = <m.E[s], F>
private const c: m.T = m.C(..w.a, b: '\'', c: m.f(x).y)
fn f() { match v { m.A(1, b: 'a' | ' ', ..) | B(..) => |(A | B)| 1 } }
";
    let lines = tidy.lines().map(|line| lex(line).0.iter().map(|it| it.text(line)).collect::<Vec<_>>().join("  "));
    assert_eq!(formatted(&lines.collect::<Vec<_>>().join("\n")), tidy);
}
