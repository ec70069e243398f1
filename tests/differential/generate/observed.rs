//! Searches under a handler whose scoped clauses look at a part of their scopes' results, for fusion through `endo`.
//! In half of them the branches that no longer matter print, fail, loop or reach an outer handler.

use super::Random;
use crate::marked::piece;

/// The start of the function that never returns.
pub const FOREVER: &str = "fn forever(n: Int) -> Int { forever(n) }";

/// In clauses, `@` stands for the handler's state as a last argument, and `#` for it as the only one.
const LIST_JOINS: [&str; 10] = [
    "append(k(true@), k(false@))",
    "append(k(true@), k(false@))",
    "append(k(false@), k(true@))",
    "{ let a = k(true@); let b = k(false@); append(b, a) }",
    "{ let a = k(true@); append(a, append(k(false@), a)) }",
    "flat_map([true, false], |b| k(b@))",
    "fold([true, false], [], |all, b| append(all, k(b@)))",
    "match k(true@) { [] => k(false@), found => found }",
    "weave(k(true@), k(false@))",
    "reverse(append(k(true@), k(false@)))",
];
const TREE_JOINS: [&str; 2] = ["Fork(k(true@), k(false@))", "{ let a = k(true@); Fork(k(false@), a) }"];

/// `$` is the result of the scope, and `?` what the clause gives if it finds nothing.
const LIST_VIEWS: [&str; 10] = [
    "match $ { [] => ?, [v, .._] => k(v@) }",
    "match $ { [v, .._] => k(v@), _ => ? }",
    "{ let found = $; match head(found) { None => ?, Some(v) => k(v@) } }",
    "match last($) { None => ?, Some(v) => k(v@) }",
    "match last($) { None => ?, Some(v) => k(v@) }",
    "match second($) { None => ?, Some(v) => k(v@) }",
    "match $ { [v] => k(v@), _ => ? }",
    "match $ { [] => ?, [v] => k(v@), [v, w, .._] => append(k(w@), k(v@)) }",
    "match ($, $) { ([_, .._], [v, .._]) => k(v@), _ => ? }",
    "append(flat_map($, |v| k(v@)), ?)",
];
const TREE_VIEWS: [&str; 3] = [
    "match rightmost($) { None => ?, Some(v) => k(v@) }",
    "match top($) { None => ?, Some(v) => k(v@) }",
    "match $ { Leaf(v) => k(v@), Fork(_, Leaf(v)) => k(v@), _ => ? }",
];

struct Search {
    random: Random,
    /// How often a step is not pure and total, in percent.
    impurity: usize,
    /// Mostly of one kind, since one step that is known to be impure keeps every branch running.
    impure_kinds: Vec<usize>,
    /// The effects that have a handler, beside those of the search. `Choice` stands for a second handler of it.
    effects: Vec<&'static str>,
    choices: usize,
}

impl Search {
    fn handler(&mut self, is_tree: bool, has_state: bool, forwards: bool) -> String {
        let (carrier, none, one, all) = match is_tree {
            true => ("Tree", "Empty", "Leaf(v)", "graft(body(#), |v| k(v@))"),
            false => ("List", "[]", "[v]", "flat_map(body(#), |v| k(v@))"),
        };
        let (joins, views) =
            if is_tree { (&TREE_JOINS[..], &TREE_VIEWS[..]) } else { (&LIST_JOINS[..], &LIST_VIEWS[..]) };
        let view = self.random.pick(views);
        let mut look = |scope: &str, otherwise: &str| {
            if self.random.percent(85) { view } else { self.random.pick(views) }
                .replace('$', scope)
                .replace('?', otherwise)
        };
        let recovery = look("other(3@)", none);
        let (either, commits) = (look("body(#)", &recovery), look("body(#)", none));
        let mut clauses = vec![
            format!("return(v) => {one}"),
            format!("fail() => {none}"),
            format!("once(body, k) => {}", look("body(#)", none)),
            format!("either(body, other, k) => {either}"),
            format!("choose(k) => {}", self.random.pick(joins)),
        ];
        clauses.extend(forwards.then(|| format!("forward(body, k) => {}", self.random.pick(&[all, &commits]))));
        for clause in &mut clauses {
            if self.impure_kinds.contains(&0) && self.random.percent(self.impurity / 2) {
                *clause = clause.replacen("=> ", "=> { print(\"c\"); ", 1) + " }";
            } else if has_state && clause.starts_with("choose") {
                *clause = clause.replacen("=> ", &format!("=> if depth > 4 {{ {none} }} else {{ "), 1) + " }";
            }
        }
        let [state, last, only] = if has_state { ["var depth: Int", ", depth + 1", "depth"] } else { [""; 3] };
        let (row, clauses) = (if forwards { "" } else { "where e: algebraic" }, clauses.join(",\n    "));
        format!("handler own({state}) for Choice, Once, Either ! <Console | e> {row} {{\n  endo x => {carrier}[x] {{\n    {clauses}\n  }}\n}}")
            .replace('@', last)
            .replace('#', only)
    }

    /// An `Int`, which may use the variable `n`.
    fn number(&mut self, depth: usize) -> String {
        if depth == 0 {
            return self.random.pick(&["n", "n + 1", "n * 2", "1", "2", "3"]).into();
        }
        let [a, b] = [(); 2].map(|()| self.number(depth - 1));
        let effect = self.random.pick_any(self.effects.iter().copied());
        let text = match self.random.below(12) {
            _ if self.random.percent(self.impurity) => match self.random.pick(&self.impure_kinds) {
                0 => format!("{{ let n = {a}; print(show(n)); n }}"),
                1 => format!("60 / ({a} % 3)"),
                2 => format!("if {a} % 4 == 0 {{ panic(\"four\") }} else {{ {b} }}"),
                3 => format!("if {a} % 3 == 0 {{ forever(n) }} else {{ {b} }}"),
                _ => format!("steps({a} % 8)"),
            },
            0..=3 if self.choices < 6 => {
                self.choices += 1;
                format!("if choose() {{ {a} }} else {{ {b} }}")
            }
            4 => format!("{{ let n = {a}; if n % 3 == 0 {{ fail() }} else {{ {b} }} }}"),
            5 => format!("{}(|| {a})", self.random.pick(&["once", "once", "first"])),
            6 => format!("settle(handle catch(|| if {a} > 2 {{ throw(n) }} else {{ 5 }}, |n| {b}) with catching())"),
            7..=9 if effect == Some("Count") => format!("{{ put(get() + {a}); get() + {b} }}"),
            7..=9 if effect == Some("Error") => format!("catch(|| if {a} > 2 {{ throw(n) }} else {{ 5 }}, |n| {b})"),
            7..=9 if effect == Some("Either") => format!("either(|| {a}, |n| {b})"),
            7..=9 if effect == Some("Choice") => format!("{a} + mask[Choice] {{ if choose() {{ 10 }} else {{ 20 }} }}"),
            _ => format!("{{ let n = {a}; n + {b} }}"),
        };
        piece("n", &format!("({text})"))
    }
}

pub fn program(mut random: Random) -> String {
    let impurity = random.pick(&[0, 0, 8, 25]);
    let [is_own, is_tree, has_state, is_helped] = [80, 20, 25, 20].map(|chance| random.percent(chance));
    let impure_kinds = (0..random.pick(&[1, 1, 1, 3])).map(|_| random.pick(&[0, 1, 2, 3, 3, 4])).collect();
    let mut search =
        Search { random, impurity, impure_kinds, effects: Vec::from_iter(is_own.then_some("Either")), choices: 0 };
    let (mut inner, mut outer) = (String::new(), vec!["counting(0)"]);
    for (effect, handler, may_be_inner) in
        [("Count", "counting(1)", true), ("Error", "catching()", false), ("Choice", "solutions()", false)]
    {
        match search.random.below(6) {
            0 | 1 if may_be_inner => inner = format!("{handler} |> "),
            0 | 2 => outer.push(handler),
            _ => continue,
        }
        search.effects.extend(search.random.percent(70).then_some(effect));
    }
    let forwards = is_helped || outer.iter().any(|it| !it.starts_with("counting")) || search.random.percent(50);
    let (handler, used) = match is_own {
        true => (search.handler(is_tree, has_state, forwards), if has_state { "own(0)" } else { "own()" }),
        false => (String::new(), "solutions()"),
    };
    let [before, first, second, after] = [1, 2, 2, 1].map(|depth| search.number(depth));
    let body =
        format!("{{ let n = {before}; let n = once(|| if choose() {{ {first} }} else {{ {second} }}); {after} }}");
    let (local, body) =
        if is_helped { (format!("let search = |n| {body}; "), "search(n)".into()) } else { (String::new(), body) };
    let consumer = if is_own && is_tree {
        "(@)"
    } else {
        search.random.pick(&["(@)", "(@)", "sum(@)", "fold(@, 0, |a, v| a * 3 + v)"])
    };
    let handled = consumer.replace('@', &format!("handle {body} with {inner}{used}"));
    let main =
        format!("let found = handle {{ {local}{handled} }} with {};\n  println(show(found))", outer.join(" |> "));
    format!(
        "{}\n{handler}\n\nfn main(n: Int, unused: Int) ! <Console> {{\n  {main}\n}}\n",
        include_str!("observed.eir")
    )
}
