//! A random program goes round the circle of algebras, both ways, and must behave alike at every step.

use crate::compare::{check, interpret};
use crate::generate::{self, Size};
use crate::marked::plain;
use effc_ir::check::NoFiles;
use effc_ir::convert::{Algebra, convert};
use effc_ir::typed::Program;
use libtest_mimic::Failed;
use std::collections::BTreeMap;
use std::ops::Range;

const CIRCLE: [Algebra; 3] = [Algebra::Functorial, Algebra::Indexed, Algebra::EilenbergMoore];

/// The kind of each handler of scoped operations.
fn kinds(program: &Program) -> BTreeMap<&str, Algebra> {
    let is_scoped = |effect| program.ops.values().any(|op| op.effect == effect && op.result.is_none());
    let own = program.handlers.values().filter(|it| !program.sources.files[it.span.file].is_standard);
    own.filter(|it| it.handles.iter().any(|label| is_scoped(label.effect)))
        .map(|it| (&*it.name, Algebra::of(it)))
        .collect()
}

fn go_round(seed: u64, translations: &mut BTreeMap<String, u32>) -> Result<(), String> {
    let size = if seed % 4 == 3 { Size::Scopes } else { Size::Small };
    let mut program = check(&plain(&generate::program(size, seed)))?;
    let Some(expected) = interpret(&program) else { return Ok(()) };
    for step in 0..3 {
        let target = CIRCLE[((seed + step * (1 + seed / 3 % 2)) % 3) as usize];
        let converted = convert(&program, target, &mut NoFiles).map_err(|errors| errors.render(false))?;
        let fault = |what: &str| {
            let path = format!("{}/converted_{seed}.eir", env!("CARGO_TARGET_TMPDIR"));
            _ = std::fs::write(&path, &program.sources.files.values().next().expect("a file").text);
            format!("{path} to {target}: {what}")
        };
        let next = check(&converted.text).map_err(|why| fault(&why))?;
        if let Some(note) = converted.notes.iter().find(|note| note.message.contains("would not check")) {
            return Err(fault(&note.message));
        }
        if interpret(&next).is_some_and(|found| found != expected) {
            return Err(fault("another result"));
        }
        let after = kinds(&next);
        for (name, before) in kinds(&program).into_iter().filter(|kind| kind.1 != target) {
            let is_noted = converted.notes.iter().any(|note| note.message.starts_with(&format!("`{name}` stays")));
            if is_noted == (after[name] == target) {
                return Err(fault(&format!("`{name}` must be either converted or noted")));
            }
            *translations.entry(format!("{before} to {target}")).or_default() += u32::from(!is_noted);
        }
        program = next;
    }
    Ok(())
}

pub fn converted_programs_agree(seeds: Range<u64>) -> Result<(), Failed> {
    let work = move || {
        let mut translations = BTreeMap::new();
        let faults: Vec<_> = seeds.filter_map(|seed| go_round(seed, &mut translations).err()).collect();
        (faults, translations)
    };
    let (faults, translations) =
        std::thread::Builder::new().stack_size(1 << 28).spawn(work)?.join().map_err(|_| "a panic")?;
    eprintln!("converted: {translations:?}");
    assert_eq!(translations.values().filter(|&&count| count > 0).count(), 6, "each translation must be tried");
    if faults.is_empty() { Ok(()) } else { Err(faults.join("\n").into()) }
}
