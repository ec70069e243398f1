//! Random handlers, chains of consumers and ways to write them, from fixed seeds.
//! `EFFC_CONSUMER_SEEDS` sets how many.

use crate::support::run_expr;

struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % bound
    }

    fn pick(&mut self, choices: &[&str]) -> String {
        choices[self.below(choices.len())].to_owned()
    }

    /// An `Int` from the variable `v`, which now and then prints or fails.
    fn number(&mut self) -> String {
        match self.below(14) {
            0 => self.pick(&["{ print(\"n\"); v }", "60 / (v - 3)", "if v == 6 { panic(\"six\") } else { v }"]),
            _ => self.pick(&[
                "v",
                "v * 3 + outer",
                "v % 4",
                "max(v, 2)",
                "if v > 3 { v - 3 } else { -v }",
                "length(range(0, v % 5))",
            ]),
        }
    }

    /// A `List[Int]` in a clause that has `k: fn(Int, Int)`, `size` and the state `s`.
    fn clause(&mut self, depth: usize) -> String {
        let mut inner = || self.clause(depth - 1);
        if depth == 0 {
            return self.pick(&["k(0, s)", "k(1, s + 1)", "k(size, s * 2)", "k(s % 3, s)", "[]", "[s]"]);
        }
        let (a, b) = (inner(), inner());
        match self.below(16) {
            0..=2 => format!("append({a}, {b})"),
            3 => format!("[size, ..{a}]"),
            4 => format!("if (s + size) % 2 == 0 {{ {a} }} else {{ {b} }}"),
            5 => format!("{{ let first = {a}; print(\"c\"); append(first, {b}) }}"),
            6 => format!("{{ let first = {a}; append({b}, first) }}"),
            7 => format!("{{ let rest = {a}; if s > 1 {{ [s, ..rest] }} else {{ rest }} }}"),
            8 => format!("flat_map(range(0, 2), |size| {a})"),
            9 => format!("fold(range(0, 2), {b}, |found, size| append(found, {a}))"),
            10 => format!("{{ let dropped = {a}; {b} }}"),
            11 => format!("{{ let twice = {a}; append(twice, twice) }}"),
            12 => format!("match {a} {{ [] => {b}, found => found }}"),
            14 => format!("fold(map(range(0, 2), |size| {a}), [], append)"),
            13 => format!("map({a}, |v| v + 1)"),
            _ => format!("if s == 4 {{ throw(s) }} else {{ {a} }}"),
        }
    }

    /// A handler's items, and a `handle` that gives a `List[Int]`.
    fn list(&mut self) -> (String, String) {
        let guarded = "catch(|| { let n = bits(2); if n == 1 { throw(n) } else { n } }, |code| code + bits(1))";
        let search =
            self.pick(&["search()", "bits(3)", "{ put(get() + 1); bits(2) + get() }", guarded, "9 / (bits(2) - 1)"]);
        let stream = |it: &mut Self| {
            let mut stream = "handle count_up(0, 7) with to_stream()".to_owned();
            for _ in 0..it.below(3) {
                let (stage, test) = [("stream_map", ""), ("stream_filter", " % 2 == 0")][it.below(2)];
                stream = format!("{stage}({stream}, |v| ({}){test})", it.number());
            }
            format!("fn streamed(outer: Int) -> List[Int] ! <Console> {{ first_of({stream}, {}) }}", it.below(9))
        };
        let handle = match self.below(10) {
            0 => format!("handle {search} with solutions()"),
            1 => format!("handle {search} with bounded(4) |> eval_state(2)"),
            2 => "numbers(7)".into(),
            3 => "flatten(all_bits(3))".into(),
            4 => return (stream(self), "streamed(outer)".into()),
            5 => {
                let items = "handler collect() for Yield { base a => (a, List[Int]) {
                    return(v) => (v, [1]), yield(value, k) => { let (v, later) = k(()); (v, [value, ..later]) },
                  } }
                  fn collected() -> (Unit, List[Int]) ! <Console> { handle count_up(0, 5) with collect() }";
                return (items.into(), "{ let (_, all) = collected(); all }".into());
            }
            _ => {
                let depth = 1 + self.below(2);
                let items = format!(
                    "handler random(var s: Int) for Pick ! <Console, Throw> {{
                       base Int => List[Int] {{ return(v) => {}, pick(size, k) => {} }}
                     }}",
                    self.pick(&["[v]", "[v, s]", "if v > s { [v] } else { [] }", "{ print(\"r\"); [v] }"]),
                    self.clause(depth),
                );
                return (items, "handle { let a = pick(2); print(show(a)); a + pick(3) } with random(1)".into());
            }
        };
        (String::new(), handle)
    }

    /// A call with `@` for a `List[Int]`.
    fn consumer(&mut self, is_last: bool) -> String {
        let number = self.number();
        let stages = [
            format!("map(@, |v| {number})"),
            format!("filter(@, |v| ({number}) % 2 == 0)"),
            format!("flat_map(@, |v| [{number}, 1])"),
            "reverse(@)".into(),
        ];
        let ends = [
            "length(@)".into(),
            "sum(@)".into(),
            "hash(@, outer)".into(),
            format!("fold(@, {}, |a, v| a * 3 + ({number}))", self.pick(&["0", "outer + 1", "get()"])),
            format!("fold(@, [], |seen, v| [{number}, ..seen])"),
        ];
        let choices = if is_last && self.below(6) > 0 { &ends[..] } else { &stages[..] };
        choices[self.below(choices.len())].clone()
    }

    fn program(&mut self) -> (String, String) {
        let (mut items, mut value) = self.list();
        items += "
          fn all_bits(n: Int) -> Tree[Int] ! <Console> { handle bits(n) with as_tree() }
          fn numbers(n: Int) -> List[Int] ! <Console> { handle count_up(0, n) with to_list() }
          fn hash(xs: List[Int], h: Int) -> Int { match xs { [] => h, [x, ..rest] => hash(rest, h * 31 + x) } }
          law hash_append(xs: List[Int], ys: List[Int], h: Int): hash(append(xs, ys), h) == hash(ys, hash(xs, h))";
        let mut statements = String::new();
        let count = 1 + self.below(3);
        for index in 0..count {
            let consumer = self.consumer(index + 1 == count);
            match self.below(6) {
                0 => {
                    let between = self.pick(&["", "", "print(\"|\");", "let outer = outer + 1;", "let outer = get();"]);
                    statements += &format!("let list{index} = {value}; {between} ");
                    value = consumer.replace('@', &format!("list{index}"));
                }
                1 => {
                    statements += &format!("fn helper{index}(xs: List[Int]) {{ {} }} ", consumer.replace('@', "xs"));
                    value = format!("helper{index}({value})");
                }
                2 => {
                    let test = self.pick(&["outer > 0", "outer < 0", "{ print(\"?\"); true }"]);
                    value = consumer.replace('@', &format!("if {test} {{ {value} }} else {{ [3, 4] }}"));
                }
                _ => value = consumer.replace('@', &value),
            }
        }
        let outer = self.pick(&["run_state(1) |> to_result()", "to_result() |> run_state(1)"]);
        (items, format!("handle {{ let outer = get(); {statements}{value} }} with {outer}"))
    }
}

#[test]
fn fused_consumers_agree_with_the_interpreter() {
    let seeds = std::env::var("EFFC_CONSUMER_SEEDS").map_or(200, |count| count.parse().unwrap());
    let (mut fused, mut declined, mut failed) = (0, 0, 0);
    for seed in 0..seeds {
        let (items, expr) = Random(seed).program();
        let run = run_expr(&items, &expr);
        fused += u64::from(!run.fused().is_empty());
        declined += u64::from(!run.obstacles().is_empty());
        failed += u64::from(run.result.is_err());
    }
    assert!(
        fused > seeds / 2 && declined > seeds / 10 && failed > 0,
        "{fused} fused, {declined} declined, {failed} failed"
    );
}
