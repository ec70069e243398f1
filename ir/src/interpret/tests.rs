use super::{Error, Host, Limits, Stop, Wire, run_main};
use crate::check::check_text;

const SMALL: Limits = Limits { stack: 1 << 18, memory: 1 << 18, steps: u64::MAX, deadline: None };

fn run_with(text: &str, host: &mut dyn Host, limits: Limits) -> Result<(), Error> {
    let program = check_text(text).unwrap_or_else(|errors| panic!("{}", errors.render(false)));
    run_main(&program, program.main.unwrap(), Vec::new(), host, limits)
}

fn run(text: &str, limits: Limits) -> Result<String, Error> {
    let mut output = String::new();
    run_with(text, &mut output, limits).map(|()| output)
}

#[test]
fn tail_calls_take_no_space() {
    let text = "
        effect Tick { op tick() }
        handler count(var n: Int) for Tick { base a => Int { return(_) => n, tick(k) => k((), n + 1) } }
        fn spin(n: Int) -> Bool ! <Tick> { tick(); n == 0 || spin(n - 1) }
        fn main() -> Int { handle spin(20000) with count(0) }";
    assert_eq!(run(text, SMALL).unwrap(), "20001\n");
}

/// A test's thread has 2 MB of stack, which is 20 bytes for each level here.
#[test]
fn deep_calls_and_data_take_no_native_stack() {
    let text = "
        type Nat = Zero | Next(Nat)
        fn nat(n: Int) -> Nat { if n == 0 { Zero } else { Next(nat(n - 1)) } }
        fn chain(n: Int, f: fn() -> Int) -> fn() -> Int { if n == 0 { f } else { chain(n - 1, || f() + 1) } }
        fn main() -> (Int, Bool, Int) { let n = nat(100000); (str_length(show(n)), n == n, chain(100000, || 0)()) }";
    assert_eq!(run(text, Limits::default()).unwrap(), "(600004, true, 100000)\n");
}

#[test]
fn each_limit_ends_an_endless_program() {
    assert_eq!(run("fn f(n: Int) -> Int { f(n + 1) + n } fn main() -> Int { f(0) }", SMALL), Err(Error::OutOfStack));
    assert_eq!(run("fn f(xs: List[Int]) { f([1, ..xs]) } fn main() { f([]) }", SMALL), Err(Error::OutOfMemory));
    assert_eq!(run("fn f(s: Str) { f(s ++ s) } fn main() { f(\"a\") }", SMALL), Err(Error::OutOfMemory));
    assert_eq!(run("fn main() { main() }", Limits { steps: 1000, ..SMALL }), Err(Error::OutOfSteps));
}

#[test]
fn showing_a_shared_tree_is_bounded_too() {
    let text = "
        type Tree = Leaf | Node(Tree, Tree)
        fn double(n: Int, t: Tree) -> Tree { if n == 0 { t } else { double(n - 1, Node(t, t)) } }
        fn main() -> Tree { double(60, Leaf) }";
    assert_eq!(run(text, SMALL), Err(Error::OutOfMemory));
}

#[test]
fn a_failure_names_its_place() {
    let message = run("fn main() -> Int {\n  1 + 7 / (1 - 1)\n}", SMALL).unwrap_err().to_string();
    assert!(message.ends_with(":2:7: division by zero"), "{message}");
}

#[test]
fn the_host_answers_on_the_wire() {
    struct Lines(Vec<&'static str>, String);
    impl Host for Lines {
        fn print(&mut self, text: &str) -> Result<(), Stop> {
            self.1.print(text)
        }

        fn call(&mut self, _: usize, _: Vec<Wire>) -> Result<Vec<Wire>, Stop> {
            Ok(self.0.pop().map_or(vec![Wire::Int(0)], |line| vec![Wire::Int(1), Wire::Str(line.into())]))
        }
    }
    let mut host = Lines(vec!["a\u{7}"], String::new());
    run_with("fn main() -> List[Option[Str]] ! <Console> { [read_line(), read_line()] }", &mut host, SMALL).unwrap();
    assert_eq!(host.1, "[Some(\"a\\u{7}\"), None]\n");
}
