//! Valid names, each given out once.

use crate::tuning::emit::LONGEST;
use effc_ir::builtin::Builtin;
use effc_ir::typed;
use rustc_hash::FxHashMap;

const RESERVED: &str = "effect else false fn handle handler if import let mask match true type var with main _";
const BUILT_IN_TYPES: &str = "Int Float Bool Str Unit Never Array Ref Heap Console";

#[derive(Default)]
pub struct Names {
    /// For each name that is taken, the last suffix that was tried with it.
    taken: FxHashMap<String, usize>,
}

impl Names {
    /// The names of functions, without those that the printed code uses in their usual meaning.
    pub fn of_values(source: &typed::Program) -> Names {
        let is_hosted = |effect| source.sources.files[source.effects[effect].span.file].is_standard;
        let ops = source.ops.values().filter(|op| is_hosted(op.effect)).map(|op| op.name.as_str());
        Names::without(RESERVED.split(' ').chain(Builtin::ALL.iter().map(|builtin| builtin.name())).chain(ops))
    }

    pub fn of_types(source: &typed::Program) -> Names {
        Names::without(BUILT_IN_TYPES.split(' ').chain(source.effects.values().map(|effect| effect.name.as_str())))
    }

    fn without<'n>(names: impl Iterator<Item = &'n str>) -> Names {
        Names { taken: names.map(|name| (name.to_owned(), 1)).collect() }
    }

    pub fn lower(&mut self, hint: &str, otherwise: &str) -> String {
        self.local(hint, otherwise, &Names::default())
    }

    /// A name that hides none of `outer`.
    pub fn local(&mut self, hint: &str, otherwise: &str, outer: &Names) -> String {
        let mut stem = stem(hint, otherwise);
        stem[..1].make_ascii_lowercase();
        self.unique(stem, outer)
    }

    pub fn upper(&mut self, hint: &str, otherwise: &str) -> String {
        let mut stem = stem(hint, otherwise);
        stem[..1].make_ascii_uppercase();
        self.unique(stem, &Names::default())
    }

    fn unique(&mut self, stem: String, outer: &Names) -> String {
        let (mut name, mut suffix) = (stem.clone(), self.taken.get(&stem).copied().unwrap_or(1));
        while self.taken.contains_key(&name) || outer.taken.contains_key(&name) {
            suffix += 1;
            name = if stem.len() == 1 { format!("{stem}{suffix}") } else { format!("{stem}_{suffix}") };
        }
        self.taken.insert(name.clone(), 1);
        self.taken.insert(stem, suffix);
        name
    }
}

fn stem(hint: &str, otherwise: &str) -> String {
    let characters = hint.chars().skip_while(|it| !it.is_ascii_alphabetic()).take(LONGEST);
    let stem: String = characters.map(|it| if it.is_ascii_alphanumeric() { it } else { '_' }).collect();
    if stem.is_empty() { otherwise.to_owned() } else { stem }
}
