//! Programs for the passes that move work about: chains of producers and consumers that print, fail or stop early,
//! updates of slots and of mutable cells beside reads of them, and wide values.

use super::{Random, commas};
use crate::marked::{optional, piece};

const LIBRARY: &str = include_str!("chains.eir");

struct Writer(Random);

pub fn program(random: Random) -> String {
    let mut writer = Writer(random);
    let mut items = String::new();
    let mut body = String::new();
    for number in 0..3 {
        let shown = match writer.0.below(8) {
            0 => writer.slots(number, &mut items),
            1 => writer.wide(number, &mut items),
            2 => format!("weigh({}, |x| {})", writer.tree(2), writer.number()),
            3 => writer.cells(number, &mut items),
            _ => writer.chain(),
        };
        body += &optional(&format!("\n  println(show({shown}));"));
    }
    format!("{LIBRARY}{items}\nfn main(a: Int, b: Int) ! <Console, Heap> {{{body}\n}}\n")
}

impl Writer {
    /// An `Int` made from `x`.
    fn number(&mut self) -> String {
        let k = self.0.below(9);
        let choices = [
            (12, format!("x * {k} + a")),
            (4, format!("if x % 3 == 1 {{ b }} else {{ x + {k} }}")),
            (3, "{ print(show(x)); x + 1 }".into()),
            (2, format!("100 / (x - {})", 4 * k)),
            (2, format!("sum(map(range(x % 4, {k}), |y| x + y))")),
        ];
        piece("x", &self.0.weighted(&choices))
    }

    fn test(&mut self) -> String {
        format!("({}) % {} != 0", self.number(), 2 + self.0.below(5))
    }

    fn list(&mut self, depth: usize) -> String {
        let text = match if depth == 0 { self.0.below(3) } else { 3 + self.0.below(9) } {
            0 => format!("range(a, b + {})", self.0.below(4)),
            1 => format!("down(b, |x| {})", self.number()),
            2 => format!("doubled(0, b, |x| {})", self.number()),
            3..=5 => format!("map({}, |x| {})", self.list(depth - 1), self.number()),
            6 | 7 => format!("filter({}, |x| {})", self.list(depth - 1), self.test()),
            8 => format!("append({}, {})", self.list(depth - 1), self.list(0)),
            9 => format!("added({}, {})", self.list(depth - 1), self.list(0)),
            10 => format!("until({}, |x| {})", self.list(depth - 1), self.test()),
            _ => format!("skip({}, {})", self.list(depth - 1), self.0.below(4)),
        };
        piece("[]", &text)
    }

    fn tree(&mut self, depth: usize) -> String {
        match self.0.below(depth + 1) {
            0 => format!("grow(a + 1, |x| {})", self.number()),
            _ => format!("relabel({}, |x| {})", self.tree(depth - 1), self.number()),
        }
    }

    fn chain(&mut self) -> String {
        let (depth, k) = (self.0.below(4), self.0.below(30));
        let list = self.list(depth);
        let between = self.0.weighted(&[(6, ""), (1, "print(\"-\");"), (1, "let _ = 1 / (b - 6);")]);
        let consumer = match self.0.below(13) {
            0 => "sum(xs)".into(),
            1 => "(length(xs), sum(xs))".into(),
            2 => "if a < b % 4 { length(xs) } else { sum(xs) }".into(),
            3 => "if a > b { length(xs) } else { 0 }".into(),
            4 => format!("fold(xs, 0, |t, x| t * 3 + ({}))", self.number()),
            5 => format!("find(xs, |x| !({}))", self.test()),
            6 => format!("handle for_each(xs, |x| put(get() * 3 + ({}))) with final_state(1)", self.number()),
            7 => format!("handle for_each(xs, |x| if x > {k} {{ throw(x) }}) with throw_to_result()"),
            8 | 9 => format!("stream_take(handle for_each(xs, |x| yield({})) with to_stream(), 4)", self.number()),
            10 => format!(
                "map([xs, [], skip(xs, {k} % 4)], |ys| match ys {{ [_, y, ..rest] => y + length(rest), _ => 0 }})"
            ),
            11 => "(sum(xs), Some(xs) == Some(skip(xs, a)))".into(),
            _ => "xs".to_owned(),
        };
        format!("{{ let xs = {list}; {between} {consumer} }}")
    }

    /// Each step makes new tables and rows from any of the earlier ones.
    fn slots(&mut self, number: usize, items: &mut String) -> String {
        let (mut tables, mut rows, mut body) = (1, 1, "let r0 = array_get(t0, i);".to_owned());
        for _ in 0..3 + self.0.below(6) {
            let mut recent = |count: usize| if self.0.percent(75) { count - 1 } else { self.0.below(count) };
            let (t, r, at) = (recent(tables), recent(rows), self.0.weighted(&[(4, "i"), (1, "1")]));
            let (name, value) = match self.0.below(8) {
                0 => ('r', format!("array_get(t{t}, {at})")),
                1 => ('r', format!("array_push(r{r}, array_length(t{t}))")),
                2 => ('r', format!("array_set(r{r}, {at}, array_get(r0, 0) + n)")),
                3 => ('r', format!("if n % 3 == 0 {{ bump(r{r}, 2) }} else {{ r{r} }}")),
                4 => ('t', format!("if n % 2 == 0 {{ array_set(t{t}, {at}, r{r}) }} else {{ t{t} }}")),
                5 => ('t', format!("array_set(t{t}, {at}, bump(array_get(t{t}, {at}), n % 3))")),
                _ => ('t', format!("array_set(t{t}, {at}, r{r})")),
            };
            let count = if name == 'r' { &mut rows } else { &mut tables };
            body += &format!("\n  let {name}{count} = {value};");
            *count += 1;
            if self.0.percent(15) {
                body += &optional(&format!(" print(show({name}{}));", self.0.below(*count)));
            }
        }
        let next = format!("slots{number}(t{}, n - 1)", tables - 1);
        *items += &format!(
            "fn slots{number}(t0: Table, n: Int) -> Table ! <Console> {{\n  let i = n % 3; {body}\n  \
            if n == 0 {{ t0 }} else {{ {next} }}\n}}\n"
        );
        format!("slots{number}(array_tabulate(3, |x| array_filled(3, x + a)), b)")
    }

    /// Each step reads or writes one of two cells, which may be the same, and keeps or changes each field.
    fn cells(&mut self, number: usize, items: &mut String) -> String {
        let (mut values, mut body) = (1, "let v0 = ref_get(c);".to_owned());
        for _ in 0..3 + self.0.below(8) {
            let mut recent = || if self.0.percent(70) { values - 1 } else { self.0.below(values) };
            let (v, w, cell) = (recent(), recent(), self.0.pick(&["c", "c", "d"]));
            let new = self.0.pick(&[
                format!("v{v}"),
                format!("Stock(..v{v}, count: v{w}.count + n)"),
                format!("Stock(..v{v}, row: array_push(v{w}.row, v{v}.count))"),
                format!("Stock(..v{v}, row: bump(v{w}.row, 0), value: next(v{v}.value, n))"),
            ]);
            let step = self.0.weighted(&[
                (4, format!("let v{values} = ref_get({cell});")),
                (1, format!("let v{values} = ref_swap({cell}, {new});")),
                (4, format!("ref_set({cell}, {new});")),
                (2, format!("if n % 3 == 1 {{ ref_set({cell}, {new}) }};")),
                (1, format!("restock({cell}, n % 2);")),
                (1, format!("print(show(v{w}));")),
            ]);
            values += usize::from(step.starts_with("let"));
            body += &format!("\n  {step}");
        }
        *items += &format!(
            "fn cells{number}(c: Ref[Stock], d: Ref[Stock], n: Int) -> Stock ! <Console, Heap> {{\n  {body}\n  \
            if n == 0 {{ ref_get(d) }} else {{ cells{number}(d, if n % 3 == 0 {{ d }} else {{ c }}, n - 1) }}\n}}\n"
        );
        let [c, d] = ["a", "b"].map(|it| format!("ref_new(Stock({it}, array_filled(2, {it}), Nothing))"));
        format!("cells{number}({c}, {d}, b)")
    }

    /// A record of many fields that steps change, some of them a sum with one wide variant.
    fn wide(&mut self, number: usize, items: &mut String) -> String {
        let kinds = [("Int", "a", "$ + n"), ("Str", "\"s\"", "$ ++ \"x\""), ("Value", "Nothing", "next($, n)")];
        let fields: Vec<_> = (0..self.0.pick(&[3, 9, 12, 40, 70])).map(|_| self.0.pick(&kinds)).collect();
        let mut change = |from: &str| {
            let at = self.0.below(fields.len());
            format!("Wide{number}(..{from}, f{at}: {})", fields[at].2.replace('$', &format!("{from}.f{at}")))
        };
        let (first, second) = (change("w"), change("v"));
        let last = self.0.pick(&["v", "w", "u"]);
        *items += &format!(
            "type Wide{number} = Wide{number}({})\nfn wide{number}(w: Wide{number}, n: Int) -> Wide{number} {{\n  \
            if n <= 0 {{ {first} }} else {{\n    let v = wide{number}(w, n - 2); let u = wide{number}({second}, n - 3);\n    \
            if n % 4 == 0 {{ {last} }} else {{ u }}\n  }}\n}}\n",
            commas(fields.iter().enumerate().map(|(at, field)| format!("f{at}: {}", field.0)))
        );
        format!("[wide{number}(Wide{number}({}), b + 3)]", commas(fields.iter().map(|field| field.1)))
    }
}
