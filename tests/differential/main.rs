//! Random programs must behave alike interpreted, fused, unfused, and compiled again from `--emit fused`.
//! `docs/differential-testing.md` says how to run more of them.

mod campaign;
mod compare;
mod converting;
mod generate;
mod marked;
mod pruning;
mod shrink;
mod worker;

use generate::Size;
use libtest_mimic::{Arguments, Failed, Trial};
use marked::plain;
use std::env;
use std::ops::Range;
use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    if env::args().any(|argument| argument == worker::FLAG) {
        worker::serve();
        return ExitCode::SUCCESS;
    }
    let trials = vec![
        Trial::test("small_programs_agree", || all_modes_agree(Size::Small, 0..200)),
        Trial::test("large_programs_agree", || all_modes_agree(Size::Large, 0..30)),
        Trial::test("data_programs_agree", || all_modes_agree(Size::Data, 0..100)),
        Trial::test("scopes_programs_agree", || all_modes_agree(Size::Scopes, 0..100)),
        Trial::test("chains_programs_agree", || all_modes_agree(Size::Chains, 0..60)),
        Trial::test("versions_programs_agree", || all_modes_agree(Size::Versions, 0..30)),
        Trial::test("observed_programs_agree", || all_modes_agree(Size::Observed, 0..40)),
        Trial::test("interpreters_programs_agree", || all_modes_agree(Size::Interpreters, 0..20)),
        Trial::test("only_pure_branches_are_left_out", || pruning::only_pure_branches_are_left_out(seeds(0..300)?)),
        Trial::test("converted_programs_agree", || converting::converted_programs_agree(seeds(0..60)?)),
        Trial::test("programs_use_every_feature", programs_use_every_feature),
        Trial::test("failures_shrink", failures_shrink),
    ];
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn seeds(quick: Range<u64>) -> Result<Range<u64>, Failed> {
    let Ok(range) = env::var("EFFC_SEEDS") else { return Ok(quick) };
    Ok(parse_range(&range).ok_or("EFFC_SEEDS must be a range such as 0..1000")?)
}

fn all_modes_agree(size: Size, quick_seeds: Range<u64>) -> Result<(), Failed> {
    let seeds = seeds(quick_seeds.clone())?;
    let shrunk_per_kind =
        env::var("EFFC_SHRINK").map_or(Ok(1), |n| n.parse()).or(Err("EFFC_SHRINK must be a number"))?;
    let tally = campaign::run(size, seeds.clone(), shrunk_per_kind);
    eprint!("{tally}");
    if !tally.faults.is_empty() {
        return Err("some programs did not behave alike in all modes".into());
    }
    if size == Size::Small && seeds == quick_seeds {
        // Agreement would prove little if the programs were all of one sort, or were seldom run.
        let count = |name: &str| tally.traits.get(name).copied().unwrap_or(0);
        for name in ["wholly fused", "on the general path", "failing at run time", "with a fused consumer"] {
            assert!(count(name) > 0, "no program was {name}");
        }
        assert!(count("too long to run") + count("failing at run time") < tally.tried / 4);
    }
    Ok(())
}

fn parse_range(text: &str) -> Option<Range<u64>> {
    let (start, end) = text.split_once("..")?;
    Some(start.parse().ok()?..end.parse().ok()?).filter(|range| !range.is_empty())
}

fn programs_use_every_feature() -> Result<(), Failed> {
    let library = include_str!("generate/library.eir");
    let own_text = |seed| {
        let whole = plain(&generate::program(Size::Large, seed));
        library.split("\n\n").fold(whole, |text, item| text.replace(item.trim(), ""))
    };
    let programs: Vec<_> = (0..100).map(own_text).collect();
    for feature in [
        "endo ",
        "base ",
        "indexed(",
        "forward(",
        "mask[",
        " |> ",
        "Paused(|| ",
        "catch(|",
        "<= 0",
        "sum(",
        "walk",
        "Array[",
        "write_cell(",
        "same_cell(",
        "= pick(",
        "each(both",
        "region(|",
        "defer(|",
        "release(",
        "Duo(..",
        "field1: ",
        ") | Err(",
        "const ",
    ] {
        let users = programs.iter().filter(|text| text.contains(feature));
        assert!(users.count() >= 3, "hardly any program has `{feature}`");
    }
    Ok(())
}

fn failures_shrink() -> Result<(), Failed> {
    let fails = |text: &str| text.contains("mask[") && compare::check(text).is_ok();
    let large = (0..100)
        .map(|seed| generate::program(Size::Large, seed))
        .find(|marked| fails(&plain(marked)))
        .ok_or("no program masks")?;
    let small = shrink::shrink(large.clone(), fails);
    assert!(fails(&small) && small.len() < plain(&large).len() / 4, "it shrank only to:\n{small}");
    Ok(())
}
