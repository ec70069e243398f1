//! A small front end: it translates spreadsheet formulas to EIR, and runs them with the cells as a host effect.
//!
//! `cargo run --example front_end -- '(+ price (try (/ 100 count) -1))' price=7 count=0`

use effc::{Host, Module, Value};
use std::collections::HashMap;
use std::error::Error;
use std::iter::Peekable;
use std::process::ExitCode;
use std::vec::IntoIter;

/// What every formula is compiled with. `Throw` and `Catch` fuse away, and `Cells` is left to the host.
const RUNTIME: &str = r#"
import std.error

effect Cells { op cell(name: Str) -> Option[Int] }

fn read(name: Str) -> Int ! <Cells, Throw[Str]> {
  match cell(name) { Some(value) => value, None => throw("the cell " ++ name ++ " is empty") }
}

fn divide(a: Int, b: Int) -> Int ! <Throw[Str]> { if b == 0 { throw("division by zero") } else { a / b } }

fn evaluate() -> Result[Int, Str] ! <Cells> { handle formula() with to_result() }
"#;

/// A word or a parenthesis, with its line and column.
type Token<'t> = (&'t str, usize, usize);

fn tokens(formula: &str) -> Vec<Token<'_>> {
    let ends_word = |character: char| character.is_whitespace() || "()".contains(character);
    let mut tokens = Vec::new();
    for (line, text) in (1..).zip(formula.lines()) {
        let mut rest = text.trim_start();
        while !rest.is_empty() {
            let (word, after) = rest.split_at(rest.find(ends_word).unwrap_or(rest.len()).max(1));
            tokens.push((word, line, 1 + text[..text.len() - rest.len()].chars().count()));
            rest = after.trim_start();
        }
    }
    tokens
}

/// `formula = number | name | "(" ("+" | "-" | "*" | "/" | "%" | "try") formula formula ")"`
fn translate(tokens: &mut Peekable<IntoIter<Token>>) -> Result<String, String> {
    let (word, line, column) = tokens.next().ok_or("the formula ends too soon")?;
    // effc's messages about the code after this comment name the place in the formula.
    let here = format!("//#effc-source \"formula\" {line}:{column}\n");
    match word {
        "(" => {
            let (operator, ..) = tokens.next().unwrap_or_default();
            let (left, right) = (translate(tokens)?, translate(tokens)?);
            tokens.next_if(|token| token.0 == ")").ok_or("expected `)`")?;
            match operator {
                // An operation is where its left operand starts, so that gets parentheses of its own.
                "+" | "-" | "*" | "%" => Ok(format!("({here}({left}) {operator} {right})")),
                "/" => Ok(format!("{here}divide({left}, {right})")),
                "try" => Ok(format!("{here}catch(|| {left}, |_| {right})")),
                _ => Err(format!("unknown operator `{operator}`")),
            }
        }
        ")" => Err("unexpected `)`".to_owned()),
        // A value displays as its EIR source, which quotes the name.
        _ => Ok(here + &word.parse().map_or_else(|_| format!("read({})", Value::from(word)), |n: i64| n.to_string())),
    }
}

fn evaluate(formula: &str, cells: &HashMap<String, i64>) -> Result<Value, Box<dyn Error>> {
    let mut tokens = tokens(formula).into_iter().peekable();
    let body = translate(&mut tokens)?;
    if let Some((extra, ..)) = tokens.next() {
        return Err(format!("unexpected `{extra}`").into());
    }
    let source = format!("{RUNTIME}fn formula() -> Int ! <Cells, Throw[Str], Catch[Str]> {{ {body} }}");
    let module = Module::compile("formula.eir", &source, &["evaluate"])?;
    let mut host = Host::new().on("cell", |args| Ok(cells.get(&String::try_from(args[0].clone())?).copied().into()));
    Ok(module.call("evaluate", &[], &mut host)?)
}

fn run() -> Result<Value, Box<dyn Error>> {
    let mut args = std::env::args().skip(1);
    let formula = args.next().ok_or("usage: front_end FORMULA [NAME=NUMBER...]")?;
    let mut cells = HashMap::new();
    for arg in args {
        let (name, number) = arg.split_once('=').ok_or("a cell is given as NAME=NUMBER")?;
        cells.insert(name.to_owned(), number.parse()?);
    }
    evaluate(&formula, &cells)
}

fn main() -> ExitCode {
    match run() {
        Ok(value) => println!("{value}"),
        Err(error) => {
            eprintln!("error: {error}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}

#[test]
fn formulas_read_the_hosts_cells_and_recover() {
    let cells = HashMap::from([("price".to_owned(), 7), ("count".to_owned(), 0)]);
    let result = |formula| evaluate(formula, &cells).map_or_else(|error| error.to_string(), |value| value.to_string());
    assert_eq!(result("(+ price (try (/ 100 count) -1))"), "Ok(6)");
    assert_eq!(result("(* 2 tax)"), r#"Err("the cell tax is empty")"#);
    assert_eq!(result("(+ 1\n  (% price count))").lines().next(), Some("formula:2:3: division by zero"));
    assert_eq!(result("(+ 1"), "the formula ends too soon");
}
