//! No input makes the checker, its messages or the formatter panic, and what the checker accepts does not get stuck.

#![no_main]

use effc_ir::check::{NoFiles, Options, check};
use effc_ir::format::format;
use effc_ir::host::Wire;
use effc_ir::interpret::{Error, Limits, run_main};
use effc_ir::syntax::token::lex;
use effc_ir::typed::{Program, Type};
use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};

fuzz_target!(|bytes: &[u8]| {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(256 << 20);
        thread.spawn_scoped(scope, || exercise(bytes)).expect("a thread starts");
    });
});

// Changes to bytes seldom get past the parser, so most mutations put one token in the place of another of its kind.
fuzz_mutator!(|bytes: &mut [u8], size: usize, max_size: usize, seed: u32| {
    match std::str::from_utf8(&bytes[..size]).ok().and_then(|text| with_other_token(text, seed as usize)) {
        Some(text) if text.len() <= max_size => {
            bytes[..text.len()].copy_from_slice(text.as_bytes());
            text.len()
        }
        _ => fuzzer_mutate(bytes, size, max_size),
    }
});

fn with_other_token(text: &str, seed: usize) -> Option<String> {
    let mut words = lex(text).0;
    words.retain(|token| token.kind.spelling().is_none());
    let target = words[(seed >> 1) % words.len()];
    words.retain(|token| token.kind == target.kind && token.text(text) != target.text(text));
    let other = words.get((seed >> 16) % words.len().max(1)).filter(|_| seed % 2 == 0)?;
    Some([&text[..target.start as usize], other.text(text), &text[target.end as usize..]].concat())
}

fn exercise(bytes: &[u8]) {
    let checked = check("fuzz.eir", bytes, &mut NoFiles, Options::default());
    match &checked {
        Ok(program) => run(program),
        Err(found) => assert!(!found.render(false).is_empty()),
    }
    if let Ok(formatted) = format("fuzz.eir", bytes) {
        let again = format("fuzz.eir", formatted.as_bytes()).expect("formatted text parses");
        assert_eq!(formatted, again);
        let rechecked = check("fuzz.eir", formatted.as_bytes(), &mut NoFiles, Options::default());
        assert_eq!(checked.is_ok(), rechecked.is_ok());
    }
}

/// The interpreter panics on a value of the wrong type, and fails on an operation that nothing handles.
fn run(program: &Program) {
    let Some(main) = program.main else { return };
    let function = &program.functions[main];
    let args = function.params.iter().map(|&param| match function.locals[param].ty {
        Type::Float => Wire::Float(1.5),
        Type::Str => Wire::Str("text".to_owned()),
        _ => Wire::Int(1),
    });
    let limits = Limits { stack: 1 << 20, memory: 1 << 20, steps: 5_000, deadline: None };
    if let Err(Error::Failed(message)) = run_main(program, main, args.collect(), &mut String::new(), limits) {
        assert!(message.contains("fuzz.eir:") || message.contains("std."), "{message}");
    }
}
