//! Programs shaped like interpreters: a few walks of one tree, each with a row of its own, that call each other from
//! inside scopes and under handlers. So one function runs under many stacks, and one handler stands under many rows.

use super::{Random, commas};
use crate::marked::{optional, piece};

const LIBRARY: &str = include_str!("interpreters.eir");

#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Reader,
    Error,
    Writer,
    Choice,
    State,
    Yield,
    Leave,
    Tick,
}

use Effect::*;

/// Each with its labels, and the chance that a walk has it.
const EFFECTS: [(Effect, &str, usize); 8] = [
    (Reader, "Reader[Int]", 60),
    (Error, "Throw[Int], Catch[Int]", 60),
    (Writer, "Writer[Str]", 15),
    (Choice, "Choice, Once", 10),
    (State, "State[Array[Int]]", 60),
    (Yield, "Yield[Int]", 40),
    (Leave, "Leave", 40),
    (Tick, "Tick", 40),
];

struct Walks {
    random: Random,
    rows: Vec<Vec<Effect>>,
}

pub fn program(mut random: Random) -> String {
    let row = |random: &mut Random| EFFECTS.iter().filter(|it| random.percent(it.2)).map(|it| it.0).collect();
    let rows: Vec<_> = (0..1 + random.below(3)).map(|_| row(&mut random)).collect();
    let mut walks = Walks { random, rows };
    let items: String = (0..walks.rows.len()).map(|at| walks.walk(at)).collect();
    let mut body = String::new();
    for _ in 0..2 + walks.random.below(2) {
        let (at, tree) = (walks.random.below(walks.rows.len()), format!("grow(4, a + {})", walks.random.below(999)));
        body += &optional(&format!("\n  println(show({}));", walks.call(&[], at, &tree)));
    }
    format!("{LIBRARY}{items}\nfn main(a: Int, b: Int) ! <Console> {{\n  let n = b;{body}\n}}\n")
}

impl Walks {
    fn walk(&mut self, at: usize) -> String {
        let row = self.rows[at].clone();
        let labels = commas(EFFECTS.iter().filter(|it| row.contains(&it.0)).map(|it| it.1).chain(["Console"]));
        let count = 2 + self.random.below(4);
        let arms: String = (0..count).map(|tag| format!("\n      {tag} => {},", self.expr(at, 2))).collect();
        format!(
            "\nfn walk{at}(tree: Tree) -> Int ! <{labels}> {{\n  match tree {{\n    Leaf(n) => {},\n    \
             Node(n, left, right) => match n % {count} {{{arms}\n      _ => 0,\n    }},\n  }}\n}}\n",
            self.operation(&row, "n")
        )
    }

    fn expr(&mut self, at: usize, depth: usize) -> String {
        let row = self.rows[at].clone();
        if depth == 0 {
            let callee = if self.random.percent(70) { at } else { self.random.below(self.rows.len()) };
            let child = self.random.pick(&["left", "right"]);
            return piece("n", &self.call(&row, callee, child));
        }
        let (depths, scoped) = ([0; 2].map(|_| self.random.below(depth)), self.random.pick_any(&row).copied());
        let [first, second] = depths.map(|depth| self.expr(at, depth));
        let text = match scoped.filter(|_| self.random.percent(60)) {
            Some(Reader) => format!("local(|it| mix(it, n), || {first})"),
            Some(Error) => format!("catch(|| {first}, |thrown| mix(thrown, {second}))"),
            Some(Writer) => format!("censor(|text| \"(\" ++ text ++ \")\", || {first})"),
            Some(Choice) => format!("once(|| {first})"),
            _ if self.random.percent(50) => self.operation(&row, &first),
            _ => format!("mix({first}, {second})"),
        };
        piece("n", &text)
    }

    fn operation(&mut self, row: &[Effect], operand: &str) -> String {
        let mut steps = String::new();
        for _ in 0..1 + self.random.below(3) {
            let step = match self.random.pick_any(row) {
                Some(Reader) => "mix(v, ask())",
                Some(Error) => "if v % 5 == 0 { throw(v) } else { v }",
                Some(Writer) => "{ tell(show(v % 10)); v }",
                Some(Choice) => "if v % 7 == 0 && choose() { guard(v % 2 == 0); v + 1 } else { v }",
                Some(State) => self.random.pick(&["mix(v, load(v))", "save(v, load(n) + 1)"]),
                Some(Yield) => "{ yield(v); v }",
                Some(Leave) => "if v % 6 == 1 { leave(v) } else { v }",
                Some(Tick) => "mix(v, tick())",
                None => "{ print(show(v)); v }",
            };
            steps += &optional(&format!(" let v = {step};"));
        }
        format!("{{ let v = {operand};{steps} v }}")
    }

    /// Calls a walk under a handler for each effect that `outside` lacks, and for some that it has.
    fn call(&mut self, outside: &[Effect], callee: usize, tree: &str) -> String {
        let (mut text, mut handled) = (format!("walk{callee}({tree})"), self.rows[callee].clone());
        handled.retain(|effect| !outside.contains(effect) || self.random.percent(6));
        while !handled.is_empty() {
            let effect = handled.swap_remove(self.random.below(handled.len()));
            text = self.handle(effect, &text, &[&handled, outside].concat());
        }
        text
    }

    /// `rest` is the row around the `handle`.
    fn handle(&mut self, effect: Effect, body: &str, rest: &[Effect]) -> String {
        let has_scopes = rest.iter().any(|it| matches!(it, Reader | Error | Writer | Choice));
        let with = |handler: &str| format!("(handle {body} with {handler})");
        let yielded = |handler: &str| format!("(handle yield({body}) with {handler})");
        match (effect, self.random.below(4)) {
            (Reader, _) => with("reader(n)"),
            (Error, _) => format!("of_result{}", with("to_result()")),
            (Writer, _) => format!("of_log{}", with("text_writer(\"\")")),
            (Choice, 0) => format!("of_option{}", with("first_solution()")),
            (Choice, _) => format!("of_list{}", with("solutions()")),
            (State, 0 | 1) => with("eval_state(array_filled(3, n))"),
            (State, _) => format!("of_store{}", with("run_state(array_filled(3, n))")),
            (Yield, 0 | 1) if !has_scopes => format!("of_list(stream_take({}, 5))", yielded("to_stream()")),
            (Yield, 2) if !has_scopes => format!("of_list{}", yielded("to_list()")),
            (Yield, 0 | 1) => yielded("fold_yields(0, mix)"),
            (Yield, _) => with("on_yield(|v| print(show(v)))"),
            (Leave, 0) if rest.contains(&Error) => with("leaving_by_throw()"),
            (Leave, 1) => format!("of_option{}", with("leaving_with_option()")),
            (Leave, _) => with("leaving()"),
            (Tick, 0) => format!("(handle if n % 2 == 0 {{ {} }} else {{ {body} }} with meter(n))", with("tracing()")),
            (Tick, 1) => with("fuel(20)"),
            (Tick, 2) => with("meter_and_total(n)"),
            (Tick, _) => with("meter(n)"),
        }
    }
}
