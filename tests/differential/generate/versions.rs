//! Programs that keep and read old versions of arrays and strings, of sizes on each side of the runtime's thresholds.

use super::Random;
use crate::marked::optional;

const LIBRARY: &str = include_str!("versions.eir");
/// A type of item: how to make one from `n`, and lengths at which its arrays leave their cell and get patches.
const ITEMS: [(&str, [usize; 5]); 8] = [
    ("n", [0, 5, 122, 500, 1500]),
    ("show(n)", [1, 7, 123, 200, 700]),
    ("(n, show(n), to_float(n), [n])", [0, 30, 31, 60, 400]),
    ("if n % 3 == 0 { None } else { Some([n]) }", [2, 61, 62, 100, 500]),
    ("array_push(array_empty(), n)", [0, 3, 124, 200, 500]),
    ("n % 3 == 0", [0, 9, 983, 985, 1500]),
    ("if n % 3 == 0 { Low } else if n % 2 == 0 { Middle } else { High }", [1, 8, 15, 984, 1200]),
    ("()", [0, 4, 64, 100, 600]),
];
/// Items that can hold versions of their own array.
const TREES: (&str, [usize; 5]) = ("if n % 2 == 0 { Leaf(n) } else { Node(array_empty()) }", [1, 8, 20, 100, 300]);
const TEXT_LENGTHS: [usize; 12] = [0, 1, 7, 8, 9, 16, 64, 432, 447, 448, 449, 3000];

struct Writer {
    random: Random,
    /// How many arrays, and as many strings, are in scope: `a0`, `s0`, `a1`…
    versions: usize,
    lengths: [usize; 5],
}

impl Writer {
    /// Mostly the newest, as programs do.
    fn version(&mut self) -> usize {
        if self.random.percent(50) { self.versions - 1 } else { self.random.below(self.versions) }
    }

    fn number(&mut self) -> String {
        let number = self.random.pick(&[0, 1, 2, 3, 58, 447, 1499]);
        self.random.pick(&[format!("{number}"), format!("(x + {number})"), format!("(y * {number})")])
    }

    fn array(&mut self) -> String {
        let (a, b, i, j) = (self.version(), self.version(), self.number(), self.number());
        let (times, length) = (self.random.pick(&[1, 2, 5, 40]), self.random.pick(&self.lengths));
        self.random.weighted(&[
            (4, format!("set(a{a}, {i}, item({j}))")),
            (2, format!("set(a{a}, {i}, at(a{b}, {j}, item(0)))")),
            (3, format!("array_push(a{a}, item({i}))")),
            (3, format!("pop(a{a})")),
            (2, format!("repeat({times}, a{a}, |it, n| set(it, n * {i}, at(a{b}, n, item(n))))")),
            (1, format!("repeat({times}, a{a}, |it, n| array_push(it, item(n)))")),
            (1, format!("{{ let same = item({i}); repeat({length}, a{a}, |it, _| array_push(it, same)) }}")),
            (1, format!("repeat({times}, a{a}, |it, _| pop(it))")),
            (2, format!("transact({times}, a{a}, |it, n| array_push(set(pop(pop(it)), n, item(n)), item({i})))")),
            (1, format!("at(set(array_push(array_push(array_empty(), a{a}), a{b}), {i}, pop(a{a})), {j}, a0)")),
            (1, format!("array_slice(a{a}, 0, {length})")),
        ])
    }

    fn text(&mut self) -> String {
        let (a, b, i) = (self.version(), self.version(), self.number());
        let (times, length) = (self.random.pick(&[1, 2, 5, 40]), self.random.pick(&TEXT_LENGTHS));
        self.random.weighted(&[
            (4, format!("s{a} ++ show({i})")),
            (1, format!("s{a} ++ str_slice(s{b}, 0, 5000)")),
            (1, format!("if str_length(s{b}) < 5000 {{ s{a} ++ s{b} }} else {{ s{a} ++ \"\\u{{0}}\" }}")),
            (1, format!("s{a} ++ text({length})")),
            (1, format!("\"{}\"", "abcdefghi".chars().cycle().take(length).collect::<String>())),
            (1, format!("str_slice(s{a}, 0, {length})")),
            (2, format!("str_slice(s{a}, {i}, str_length(s{a}) - {times})")),
            (1, format!("str_slice(s{a}, {i}, {i} + 1) ++ s{b}")),
            (2, format!("repeat({times}, s{a}, |it, n| text({length} / n) ++ it)")),
            (2, format!("repeat({times}, s{a}, |it, n| str_slice(it, n, str_length(it) - x) ++ show(n * {i}))")),
            (1, format!("transact({times}, s{a}, |it, n| show(n) ++ str_slice(it ++ \"é\", n, 9000))")),
            (1, format!("show(str_slice(s{a}, 0, 600))")),
            (2, format!("repeat({times}, s{a}, |it, n| it ++ show(n + str_byte(s{b}, n)))")),
            (2, format!("transact({times}, s{a}, |it, n| it ++ show(n) ++ text({length} % 500))")),
        ])
    }

    /// A producer, some steps and a consumer, any of which may print, fail or stop early.
    fn chain(&mut self) -> String {
        let (a, count) = (self.version(), self.number());
        let mut list = self.random.pick(&[
            format!("range(0, {count} % 9)"),
            format!("noisy_range(0, {count} % 7)"),
            format!("triangle(0, 0, {count} % 5)"),
            format!("map(range(0, 6), |n| str_byte(s{a}, n * 90))"),
        ]);
        for _ in 0..self.random.below(4) {
            list = self.random.weighted(&[
                (4, format!("map({list}, |n| n * 3 + x)")),
                (4, format!("map({list}, |n| {{ print(show(at(a{a}, n, item(0)))); n + 1 }})")),
                (1, format!("map({list}, |n| 60 / (n - y))")),
                (4, format!("filter({list}, |n| n % 3 != 1)")),
                (3, format!("filter({list}, |n| {{ print(\"f\"); n != y }})")),
                (2, format!("take({list}, x)")),
                (2, format!("flat_map({list}, |n| range(0, n % 3))")),
            ]);
        }
        self.random.pick(&[
            format!("sum({list})"),
            format!("fold({list}, 1, |total, n| {{ print(\"+\"); total * 5 + n }})"),
            format!("any({list}, |n| n > x)"),
            format!("find({list}, |n| {{ print(\"?\"); n > x }})"),
            format!(
                "handle for_each({list}, |n| if n > y {{ throw(n) }} else {{ print(show(n)) }}) with throw_to_result()"
            ),
        ])
    }

    fn observation(&mut self) -> String {
        let (a, b, i, chain) = (self.version(), self.random.below(self.versions), self.number(), self.chain());
        let modulus = self.random.pick(&["7", "1009", "-9", "(y + 3)", "(x - 9)"]);
        let seen = self.random.weighted(&[
            (3, format!("(at(a{b}, {i}, item(0)), at(a{a}, {i}, item(0)), array_length(a{b}))")),
            (3, format!("(ends(a{b}), ends(a{a}))")),
            (1, format!("a{b}")),
            (1, format!("a{a} == a{b}")),
            (2, format!("(s{a} == s{b}, s{a} < s{b}, s{b} < s{a}, str_length(s{b}), str_byte(s{b}, {i}))")),
            (1, format!("s{b}")),
            (1, format!("repeat(9, x % 5, |it, n| (it + n + {i}) % {modulus})")),
            (2, chain),
        ]);
        optional(&format!("\n  println(show({seen}));"))
    }
}

pub fn program(mut random: Random) -> String {
    let (item, lengths) = if random.percent(20) { TREES } else { random.pick(&ITEMS) };
    let length = if random.percent(60) { lengths[4] } else { random.pick(&lengths) };
    let mut body = format!(
        "\n  let item = |n| {item};\n  let a0 = array_tabulate({length}, item);\n  let s0 = text({});",
        random.pick(&TEXT_LENGTHS)
    );
    let mut writer = Writer { random, versions: 1, lengths };
    for _ in 0..3 + writer.random.below(8) {
        let (next, mut array, text) = (writer.versions, writer.array(), writer.text());
        if item.contains("Node") && writer.random.percent(50) {
            let (inner, outer, times) = (writer.version(), writer.version(), writer.random.pick(&[1, 3, 12]));
            array = format!("set({array}, x, Node(a{inner}))");
            let nested = format!("repeat({times}, a{outer}, |it, n| set(it, n, Node(it)))");
            body += &format!("\n  println(show(array_length({nested})));");
        }
        body += &format!("\n  let a{next} = {array};\n  let s{next} = {text};");
        writer.versions += 1;
        (0..writer.random.below(3)).for_each(|_| body += &writer.observation());
    }
    body += &(writer.observation() + &writer.observation());
    format!("{LIBRARY}\nfn main(x: Int, y: Int) ! <Console> {{{body}\n}}\n")
}
