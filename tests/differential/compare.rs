//! Runs one program in every mode, with every pass verified and the runtime checking each use of a cell.

use crate::generate::{ARGUMENTS, Random};
use effc_backend as backend;
use effc_ir::check::check_text;
use effc_ir::host::Wire;
use effc_ir::interpret;
use effc_ir::machine;
use effc_ir::typed::Program;
use effc_passes::{Fused, Options};

/// Programs end, but handlers that resume twice can make them take very long to.
const STEPS: u64 = 100_000;
const BYTES: usize = 256 << 20;

/// For long campaigns: only one program in so many has its passes verified, and the runtime checking it.
const BRIEF_SHARE: u64 = 8;

/// What a user can see of a run.
#[derive(Debug, PartialEq)]
pub struct Behaviour {
    pub output: String,
    pub failed: bool,
}

/// Its first line is the same for faults of one kind.
pub type Fault = String;

/// Gives the traits of a program on which all modes agree. `enter` hears of each mode as it starts. The options
/// that are drawn at random come from `seed`, so that they stay as the program shrinks.
pub fn compare(seed: u64, text: &str, enter: impl Fn(&str)) -> Result<Vec<&'static str>, Fault> {
    enter("checker");
    let program = check(text)?;
    enter("interpreter");
    let Some(expected) = interpret(&program) else { return Ok(vec!["too long to run"]) };
    let verify = std::env::var_os("EFFC_BRIEF").is_none() || seed.is_multiple_of(BRIEF_SHARE);
    let options = Options { verify, ..Options::default() };
    enter("fused");
    let (mut fused, changed) = fuse(program.clone(), &options);
    let is_fused = fused.handlers_left() == 0;
    let emitted = is_fused.then(|| fused.to_eir(&changed));
    run(&mut fused, &changed, verify, &expected)?;
    enter("unfused");
    let (mut unfused, unchanged) = fuse(program.clone(), &Options { fuse: false, ..options.clone() });
    run(&mut unfused, &unchanged, verify, &expected)?;
    if let Some(text) = emitted {
        enter("emitted");
        let (mut again, program) = fuse(check(&text)?, &options);
        execute(
            &again.lower(&program),
            backend::Options { stats: true, check: false, interruptible: true },
            &expected,
        )?;
    }
    enter("mixed");
    run_mixed(&mut Random(seed), program, verify, &expected)?;
    let mut traits = vec![if is_fused { "wholly fused" } else { "on the general path" }];
    traits.extend(expected.failed.then_some("failing at run time"));
    traits.extend(fused.consumers.iter().any(|it| it.outcome.is_ok()).then_some("with a fused consumer"));
    traits.extend(fused.scopes.iter().any(|it| it.outcome.is_ok()).then_some("with a σ"));
    Ok(traits)
}

pub fn check(text: &str) -> Result<Program, Fault> {
    check_text(text).map_err(|errors| format!("rejected: {}", errors.render(false)))
}

/// `None` if the program needs more steps or space than is worth comparing.
pub fn interpret(program: &Program) -> Option<Behaviour> {
    let (mut output, limits) =
        (String::new(), interpret::Limits { stack: BYTES / 16, memory: BYTES / 16, steps: STEPS, deadline: None });
    match interpret::run_main(program, program.main?, ARGUMENTS.map(Wire::Int).into(), &mut output, limits) {
        Ok(()) => Some(Behaviour { output, failed: false }),
        Err(interpret::Error::Failed(_)) => Some(Behaviour { output, failed: true }),
        Err(_) => None,
    }
}

fn fuse(mut program: Program, options: &Options) -> (Fused, Program) {
    (effc_passes::compile(&mut program, options), program)
}

/// Fuses a random choice of the handlers, and leaves out a few of the optional passes, or half, or nearly all.
fn run_mixed(random: &mut Random, program: Program, verify: bool, expected: &Behaviour) -> Result<(), Fault> {
    let (chance, fuses) = (random.pick(&[10, 10, 50, 90]), random.percent(90));
    let plan = random.below(1 << 20) as u64;
    let optional = effc_passes::passes().into_iter().filter(|pass| pass.optional);
    let skip: Vec<_> = optional.map(|pass| pass.name).filter(|_| random.percent(chance)).collect();
    let (mut fused, program) = fuse(
        program,
        &Options { fuse: fuses, random_plan: Some(plan), verify, skip: skip.clone(), ..Options::default() },
    );
    execute(&fused.lower(&program), backend::Options { stats: true, check: verify, interruptible: false }, expected)
        .map_err(|fault| {
            let flags: String = skip.iter().map(|name| format!(" --skip {name}")).collect();
            format!("{fault}\nwith EFFC_PLAN={plan}{}{flags}", if fuses { "" } else { " --no-fuse" })
        })
}

/// The checking mode goes round the inline allocator and the generated routine that frees, so both are run.
fn run(fused: &mut Fused, program: &Program, verify: bool, expected: &Behaviour) -> Result<(), Fault> {
    let machine = fused.lower(program);
    [true, false].into_iter().filter(|&check| verify || !check).try_for_each(|check| {
        execute(&machine, backend::Options { stats: true, check, interruptible: false }, expected)
    })
}

fn execute(machine: &machine::Program, options: backend::Options, expected: &Behaviour) -> Result<(), Fault> {
    let module = backend::compile(machine, options).map_err(|error| format!("no code: {error}"))?;
    let (mut printed, limits) = (String::new(), backend::Limits { stack: BYTES, memory: BYTES });
    let outcome = module.run(0, ARGUMENTS.map(Wire::Int).into(), &mut printed, limits);
    let found = Behaviour { output: printed, failed: outcome.status != backend::Status::Done };
    match outcome.status {
        // Only a failure that has a place in the source is part of a program's meaning.
        backend::Status::Failed(message) if !message.contains(".eir:") => Err(format!("runtime: {message}")),
        status if found != *expected => {
            Err(format!("wrong result\nexpected {expected:?}\nfound {found:?}, {status:?}"))
        }
        _ if outcome.live_at_exit != 0 => Err(format!("leak\n{} cells", outcome.live_at_exit)),
        _ => Ok(()),
    }
}
