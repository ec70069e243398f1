//! Random matches with or-patterns, over a type with few values, against a matcher that tries them all.

use effc_ir::check::{NoFiles, Options, check};
use effc_ir::diagnostic::Kind;
use effc_ir::interpret::{Limits, run_main};
use std::collections::BTreeMap;

/// Of `Result[Bool, Bool]`, which is a `Side`, and pairs of those.
#[derive(Clone)]
enum Pattern {
    Any,
    Bind(char),
    Bool(bool),
    Side(bool, Box<Pattern>),
    Pair(Box<[Pattern; 2]>),
    Or(Box<[Pattern; 2]>),
}

struct Random(u64);

impl Random {
    fn below(&mut self, limit: u64) -> u64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) % limit
    }

    /// A pattern for a `Bool`, a side or a pair, by `level`, that binds just `names`.
    fn pattern(&mut self, level: u32, names: &[char], fuel: u32) -> Pattern {
        let part = |this: &mut Self, level, names: &[char]| this.pattern(level, names, fuel.saturating_sub(1));
        match (self.below(6), level, names) {
            (0 | 1, ..) if fuel > 0 => Pattern::Or([part(self, level, names), part(self, level, names)].into()),
            (2, _, []) => Pattern::Any,
            (_, 0, []) => Pattern::Bool(self.below(2) == 0),
            (_, 0, _) => Pattern::Bind(names[0]),
            (_, 1, _) => Pattern::Side(self.below(2) == 0, part(self, 0, names).into()),
            _ => {
                let (one, other) = names.split_at(names.len().min(1));
                let (left, right) = if self.below(2) == 0 { (one, other) } else { (other, one) };
                Pattern::Pair([part(self, 1, left), part(self, 1, right)].into())
            }
        }
    }
}

impl Pattern {
    fn text(&self) -> String {
        match self {
            Pattern::Any => "_".into(),
            Pattern::Bind(name) => name.to_string(),
            Pattern::Bool(value) => value.to_string(),
            Pattern::Side(is_ok, inner) => format!("{}({})", if *is_ok { "Ok" } else { "Err" }, inner.text()),
            Pattern::Pair(parts) => format!("({}, {})", parts[0].text(), parts[1].text()),
            Pattern::Or(parts) => format!("({} | {})", parts[0].text(), parts[1].text()),
        }
    }

    fn bindings(&self, value: &Pattern) -> Option<BTreeMap<char, bool>> {
        match (self, value) {
            (Pattern::Any, _) => Some(BTreeMap::new()),
            (Pattern::Or(parts), _) => parts.iter().find_map(|part| part.bindings(value)),
            (Pattern::Bind(name), Pattern::Bool(value)) => Some([(*name, *value)].into()),
            (Pattern::Bool(a), Pattern::Bool(b)) if a == b => Some(BTreeMap::new()),
            (Pattern::Side(a, inner), Pattern::Side(b, value)) if a == b => inner.bindings(value),
            (Pattern::Pair(parts), Pattern::Pair(values)) => {
                Some(parts[0].bindings(&values[0])?.into_iter().chain(parts[1].bindings(&values[1])?).collect())
            }
            _ => None,
        }
    }
}

struct Arm {
    pattern: Pattern,
    names: &'static [char],
    has_guard: bool,
}

/// What the program prints for a value, if some arm takes it. A guard passes if it has a true variable.
fn expected(arms: &[Arm], value: &Pattern) -> Option<String> {
    let mut printed = String::new();
    for (index, arm) in arms.iter().enumerate() {
        let Some(bound) = arm.pattern.bindings(value) else { continue };
        let values: Vec<_> = bound.into_values().collect();
        printed += &format!("guard {index} {values:?}\n").repeat(arm.has_guard.into());
        if !arm.has_guard || values.contains(&true) {
            return Some(printed + &format!("arm {index} {values:?}\n"));
        }
    }
    None
}

fn program(arms: &[Arm], values: &[Pattern], random: &mut Random) -> String {
    let mut text = String::from("fn f(v: (Result[Bool, Bool], Result[Bool, Bool])) ! <Console> { match v {\n");
    for (index, arm) in arms.iter().enumerate() {
        let names: Vec<_> = arm.names.iter().map(char::to_string).collect();
        let say = |what| format!("println(\"{what} {index} \" ++ show(flags([{}])))", names.join(", "));
        let guard = format!(" if {{ {}; {} }}", say("guard"), [&names[..], &["false".into()]].concat().join(" || "));
        // An arm with a lambda is never copied.
        let body = if random.below(2) == 0 { say("arm") } else { format!("(|| {})()", say("arm")) };
        text += &format!("{}{} => {body},\n", arm.pattern.text(), guard.repeat(arm.has_guard.into()));
    }
    let calls: String = values.iter().map(|value| format!("f({}); ", value.text())).collect();
    format!("{text}}} }} fn flags(all: List[Bool]) -> List[Bool] {{ all }} fn main() ! <Console> {{ {calls} }}")
}

#[test]
fn arms_coverage_and_warnings_agree_with_trying_every_value() {
    let sides = [0, 1, 2, 3].map(|bits| Pattern::Side(bits < 2, Pattern::Bool(bits % 2 == 0).into()));
    let values: Vec<_> = (0..16).map(|n| Pattern::Pair([sides[n / 4].clone(), sides[n % 4].clone()].into())).collect();
    let (random, mut accepted) = (&mut Random(1), 0);
    for _ in 0..400 {
        let arm = |random: &mut Random| {
            let names = &['a', 'b'][..random.below(3) as usize];
            Arm { pattern: random.pattern(2, names, 4), names, has_guard: random.below(3) == 0 }
        };
        let mut arms: Vec<_> = (0..2 + random.below(6)).map(|_| arm(random)).collect();
        arms.extend((random.below(2) == 0).then_some(Arm { pattern: Pattern::Any, names: &[], has_guard: false }));
        let text = program(&arms, &values, random);
        let covers =
            |arms: &[Arm], value| arms.iter().any(|arm| !arm.has_guard && arm.pattern.bindings(value).is_some());
        let checked = check("main", text.as_bytes(), &mut NoFiles, Options { warnings: true, ..Options::default() });
        if !values.iter().all(|value| covers(&arms, value)) {
            assert_eq!(crate::kinds(&checked), [Kind::NotExhaustive], "{text}");
            continue;
        }
        let (program, mut printed) = (checked.unwrap_or_else(|found| panic!("{found}")), String::new());
        run_main(&program, program.main.unwrap(), Vec::new(), &mut printed, Limits::default()).unwrap();
        assert_eq!(printed, values.iter().map(|value| expected(&arms, value).unwrap()).collect::<String>(), "{text}");

        let is_unreachable =
            |&at: &usize| values.iter().all(|it| arms[at].pattern.bindings(it).is_none() || covers(&arms[..at], it));
        let warned = program.warnings.iter().map(|warning| program.sources.line_and_column(warning.span).0 - 2);
        assert_eq!(warned.collect::<Vec<_>>(), (0..arms.len()).filter(is_unreachable).collect::<Vec<_>>(), "{text}");
        accepted += 1;
    }
    assert!((150..350).contains(&accepted), "{accepted}");
}
