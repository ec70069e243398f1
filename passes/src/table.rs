//! Every pass, and their order. No other file knows it.

use crate::elaborate::Elaborator;
use crate::simplify::{remove_unreachable, simplify};
use crate::unit::{Source, Unit};
use crate::{accumulate, consumer, core, effects, machine, parallel, scopes, tuning};
use Step::{Repeat, Run};

pub struct Pass {
    pub name: &'static str,
    pub summary: &'static str,
    /// Whether every program gives the same result without it.
    pub optional: bool,
    pub(crate) gives: Form,
    /// Returns whether to go round again, where it stands in a [`Repeat`].
    pub(crate) run: fn(&mut Unit) -> bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Typed,
    Core,
    Machine,
}

pub enum Step {
    Run(&'static Pass),
    /// In turn, until each has run since the last change, but for at most so many rounds.
    Repeat(usize, &'static [&'static Pass]),
}

/// Passes that `effc compile` reports one time for.
pub struct Stage {
    pub name: &'static str,
    /// Whether it only runs if core has changed since its shapes were inferred.
    pub is_for_changes: bool,
    pub steps: &'static [Step],
}

const fn stage(name: &'static str, steps: &'static [Step]) -> Stage {
    Stage { name, is_for_changes: false, steps }
}

pub const TO_FUSED: &[Stage] = &[
    stage("consumers", &[Run(CONSUMER_FUSION), Run(WORKER_WRAPPER), Run(SCOPE_FUSION)]),
    stage("fuse", &[Run(HANDLER_FUSION)]),
    stage("optimise", OPTIMISE),
    stage("shapes", &[Run(SHAPES)]),
];

pub const TO_MACHINE: &[Stage] = &[
    stage("expand", &[Run(EXPAND)]),
    Stage { is_for_changes: true, ..stage("optimise", OPTIMISE_EXPANDED) },
    Stage { is_for_changes: true, ..stage("shapes", &[Run(SHAPES)]) },
    stage("lower", LOWERING),
];

const OPTIMISE: &[Step] = &[
    Run(SIMPLIFY),
    // Loops come later, since they hide a function's first test from its callers.
    Run(EARLY_INLINE),
    Run(DEFOREST),
    Run(STREAMS),
    Run(CALL_PATTERNS),
    Run(SPLIT_CALLS),
    Repeat(tuning::optimise::MAX_ROUNDS, &[TAIL_RECURSION, INLINE, DEAD_ARGUMENTS]),
];

const OPTIMISE_EXPANDED: &[Step] = &[Repeat(tuning::optimise::LATE_ROUNDS, &[TAIL_RECURSION, INLINE, DEAD_ARGUMENTS])];

const LOWERING: &[Step] = &[
    Run(LOWER),
    Run(MEMOISE),
    Run(DEMOTE_TAIL_CALLS),
    Run(DEAD_WORDS),
    Run(SIMPLIFY_CFG),
    Run(FOLD_CONSTANTS),
    Run(LATE_TAIL_RECURSION),
    Run(SWITCHES),
    Run(IF_CONVERSION),
    Run(SINK_ALLOCATIONS),
    Run(LOOP_TO_RECURSION),
    Run(TRMC),
    Run(SIMPLIFY_CFG),
    Run(UNROLL),
    Run(FORWARD_STORES),
    Run(FOLD_CONSTANTS),
    Run(DEAD_WORDS),
    Run(SINK_UPDATES),
    Run(MOVE_OUT),
    Run(SPILL_CELLS),
    Run(STACK_ALLOCATION),
    Run(BORROW_LOOPS),
    Run(RESERVE),
    Run(LOOP_IDIOMS),
    Run(MODULAR_SUMS),
    Run(REFERENCE_COUNTS),
    Run(BORROW_READS),
    Run(REUSE),
    Run(EXPLICIT_STACK),
    Run(SINK_ARITHMETIC),
    Run(BOUNDS_CHECKS),
    Run(PROMOTE_TAIL_CALLS),
    Run(STACK_CHECKS),
    Run(MERGE_FUNCTIONS),
];

/// Each entry is `CONSTANT = "name", required or optional, the form that it gives, "summary", |unit| work;`. Work that
/// stands in a [`Repeat`] ends with `-> bool`, and tells whether it changed anything.
macro_rules! passes {
    ($($constant:ident = $name:literal, $need:ident, $gives:ident, $summary:literal,
        |$unit:ident| $work:block $(-> $changed:ident)?;)*) => {
        $(const $constant: &Pass = &Pass {
            name: $name,
            summary: $summary,
            optional: passes!(@$need),
            gives: Form::$gives,
            run: |$unit| passes!(@$work $($changed)?),
        };)*
    };
    (@optional) => { true };
    (@required) => { false };
    (@$work:block bool) => { $work };
    (@$work:block) => {{ $work; false }};
}

passes! {
    CONSUMER_FUSION = "consumer-fusion", optional, Typed,
        "Push the consumer of a handler's result into the handler",
        |unit| { fuse_consumers(unit) };
    WORKER_WRAPPER = "worker-wrapper", optional, Typed,
        "Gather a handler's results in an accumulator, where it would append them",
        |unit| { accumulate(unit) };
    SCOPE_FUSION = "scope-fusion", optional, Typed,
        "Compute only what a handler's clauses observe of their scopes",
        |unit| { fuse_scopes(unit) };
    HANDLER_FUSION = "handler-fusion", required, Core,
        "Elaborate to core, remove every handler and operation, and turn closures into data",
        |unit| { fuse_handlers(unit) };
    SIMPLIFY = "simplify", required, Core,
        "Fold constants, thread jumps, and remove common subexpressions and dead code",
        |unit| {
            parallel::each(&mut unit.fused.core.functions, |_, function| simplify(function));
            unit.growth = core::inline::budget(&unit.fused.core);
        };
    EARLY_INLINE = "early-inline", optional, Core,
        "Inline before there are loops",
        |unit| { core::inline::run(&mut unit.fused.core, false, &mut unit.growth) };
    DEFOREST = "deforest", optional, Core,
        "Fuse the producer of a list or tree with its one consumer",
        |unit| { core::deforest::run(&mut unit.fused.core) };
    STREAMS = "streams", optional, Core,
        "Keep the arguments of a cheap producer in the place of its list",
        |unit| { core::streams::run(&mut unit.fused.core) };
    CALL_PATTERNS = "call-patterns", optional, Core,
        "Copy a function for the constructor that it is called with",
        |unit| { core::call_patterns::run(&mut unit.fused.core) };
    SPLIT_CALLS = "split-calls", optional, Core,
        "Test a value before a recursive call, where one case makes that a tail call",
        |unit| { core::split_calls::run(&mut unit.fused.core) };
    TAIL_RECURSION = "tail-recursion", optional, Core,
        "Make a loop of a function's tail calls of itself",
        |unit| { core::tail_recursion::run(&mut unit.fused.core) } -> bool;
    INLINE = "inline", optional, Core,
        "Inline functions that are small or called once",
        |unit| { core::inline::run(&mut unit.fused.core, true, &mut unit.growth) } -> bool;
    DEAD_ARGUMENTS = "dead-arguments", optional, Core,
        "Remove the parameters that are never read, or always one constant",
        |unit| { core::dead_arguments::run(&mut unit.fused.core) } -> bool;
    SHAPES = "shapes", required, Core,
        "Infer which constructors reach each variable, and box where kinds of values meet",
        |unit| { unit.fused.shapes = core::shapes::run(&mut unit.fused.core) };
    EXPAND = "expand", required, Core,
        "Write `show` and `==` for each shape",
        |unit| {
            unit.is_stale = core::expand::run(&mut unit.fused.core, &unit.fused.shapes, &unit.source);
            unit.growth = core::inline::budget(&unit.fused.core);
        };
    LOWER = "lower", required, Machine,
        "Lay values out as words and cells",
        |unit| { unit.machine = machine::lower::run(&unit.fused.core, &unit.fused.shapes) };
    MEMOISE = "memoise-constants", optional, Machine,
        "Compute each constant at most once in a run",
        |unit| { machine::memoise::run(&mut unit.machine) };
    DEMOTE_TAIL_CALLS = "demote-tail-calls", optional, Machine,
        "Keep the frame in a tail call that cannot recur, so that it may borrow",
        |unit| { machine::tail_calls::demote(&mut unit.machine) };
    DEAD_WORDS = "dead-words", optional, Machine,
        "Remove the steps, parameters and results that nothing needs",
        |unit| { machine::dead_words::run(&mut unit.machine) };
    SIMPLIFY_CFG = "simplify-cfg", optional, Machine,
        "Merge states, and remove their parameters that never vary",
        |unit| { machine::simplify_cfg::run(&mut unit.machine) };
    FOLD_CONSTANTS = "fold-constants", optional, Machine,
        "Fold the constants that unboxing and unrolling have brought out",
        |unit| { machine::fold_constants::run(&mut unit.machine) };
    LATE_TAIL_RECURSION = "late-tail-recursion", optional, Machine,
        "Make loops of the tail calls that unboxing has brought out",
        |unit| { machine::tail_recursion::run(&mut unit.machine) };
    SWITCHES = "switches", optional, Machine,
        "Turn a chain of comparisons with constants into one switch, or a test of their range",
        |unit| { machine::switches::run(&mut unit.machine) };
    IF_CONVERSION = "if-conversion", optional, Machine,
        "Turn a short branch into selects",
        |unit| { machine::if_conversion::run(&mut unit.machine) };
    SINK_ALLOCATIONS = "sink-allocations", optional, Machine,
        "Build a cell or a string only on the paths that use it",
        |unit| { machine::sink::allocations(&mut unit.machine) };
    LOOP_TO_RECURSION = "loop-to-recursion", optional, Machine,
        "Turn a loop that only grows a chain of cells into calls, to keep those in frames",
        |unit| { machine::loop_to_recursion::run(&mut unit.machine) };
    TRMC = "trmc", optional, Machine,
        "Tail recursion modulo cons, and modulo sums and products",
        |unit| { machine::trmc::run(&mut unit.machine) };
    UNROLL = "unroll-recursion", optional, Machine,
        "Copy base cases and small recursive functions into their callers",
        |unit| { machine::unroll::run(&mut unit.machine) };
    FORWARD_STORES = "forward-stores", optional, Machine,
        "Leave out the reads and writes of mutable cells whose content is known",
        |unit| { machine::forward_stores::run(&mut unit.machine) };
    SINK_UPDATES = "sink-updates", optional, Machine,
        "Update an array or a string after the reads of its old value",
        |unit| { machine::sink_updates::run(&mut unit.machine) };
    MOVE_OUT = "move-out", optional, Machine,
        "Clear a slot that is about to be overwritten, so that its value can change in place",
        |unit| { machine::move_out::run(&mut unit.machine) };
    SPILL_CELLS = "spill-cells", optional, Machine,
        "Keep cells in an array where too many are live across too many branches",
        |unit| { machine::spill_cells::run(&mut unit.machine) };
    STACK_ALLOCATION = "stack-allocation", optional, Machine,
        "Put cells that do not escape in the frame",
        |unit| { machine::stack_allocation::run(&mut unit.machine) };
    BORROW_LOOPS = "borrow-loops", optional, Machine,
        "Keep a structure alive around a loop that only reads it",
        |unit| { machine::borrow_loops::run(&mut unit.machine) };
    RESERVE = "reserve", optional, Machine,
        "Make room in an array for all that a counted loop will push",
        |unit| { machine::reserve::run(&mut unit.machine) };
    LOOP_IDIOMS = "loop-idioms", optional, Machine,
        "Fill an array at once, where a loop pushes one value again and again",
        |unit| { machine::loop_idioms::run(&mut unit.machine) };
    MODULAR_SUMS = "modular-sums", optional, Machine,
        "Try a subtraction before a division, for the remainder of a remainder plus something",
        |unit| { machine::modular_sums::run(&mut unit.machine) };
    REFERENCE_COUNTS = "reference-counts", required, Machine,
        "Infer borrowing, and count references",
        |unit| { machine::reference_counts::run(&mut unit.machine) };
    BORROW_READS = "borrow-reads", optional, Machine,
        "Leave uncounted what is read from a mutable cell and only looked at",
        |unit| { machine::borrow_reads::run(&mut unit.machine) };
    REUSE = "reuse", optional, Machine,
        "Build a new cell in one that was just released",
        |unit| { machine::reuse::run(&mut unit.machine) };
    EXPLICIT_STACK = "explicit-stack", optional, Machine,
        "Turn a linear recursion into a loop down and a loop up",
        |unit| { machine::explicit_stack::run(&mut unit.machine) };
    SINK_ARITHMETIC = "sink-arithmetic", optional, Machine,
        "Compute a number just before its use",
        |unit| { machine::sink::arithmetic(&mut unit.machine) };
    BOUNDS_CHECKS = "bounds-checks", optional, Machine,
        "Fuse the check of an index with the access that it guards",
        |unit| { machine::bounds_checks::run(&mut unit.machine) };
    PROMOTE_TAIL_CALLS = "promote-tail-calls", optional, Machine,
        "Make a tail call of each call that stands last",
        |unit| { machine::tail_calls::promote(&mut unit.machine) };
    STACK_CHECKS = "stack-checks", required, Machine,
        "Check the stack before calls that can recur",
        |unit| { machine::stack_checks::run(&mut unit.machine) };
    MERGE_FUNCTIONS = "merge-functions", optional, Machine,
        "Keep one of the functions that came out equal",
        |unit| { machine::merge_functions::run(&mut unit.machine) };
}

fn fuse_consumers(unit: &mut Unit) {
    if let (Source::Changing(source), true) = (&mut unit.source, unit.fused.options.fuse) {
        unit.fused.consumers = consumer::fuse(source);
    }
}

fn accumulate(unit: &mut Unit) {
    if let Source::Changing(source) = &mut unit.source {
        accumulate::run(source);
    }
}

fn fuse_scopes(unit: &mut Unit) {
    if let (Source::Changing(source), true) = (&mut unit.source, unit.fused.options.fuse) {
        unit.fused.scopes = scopes::fuse(source);
    }
}

fn fuse_handlers(Unit { source, fused, .. }: &mut Unit) {
    let (elaborator, sites) = effects::run(Elaborator::with_entries(source, &fused.options.exports), &fused.options);
    fused.collapses = elaborator.collapses.iter().map(|(&at, &(name, why))| (at, (name.into(), why))).collect();
    (fused.core, fused.sites) = (elaborator.core, sites);
    remove_unreachable(&mut fused.core);
}

/// Each pass once, in the order in which they first run.
pub fn passes() -> Vec<&'static Pass> {
    let mut all: Vec<&Pass> = Vec::new();
    for step in TO_FUSED.iter().chain(TO_MACHINE).flat_map(|stage| stage.steps) {
        let passes = match step {
            Run(pass) => std::slice::from_ref(pass),
            Repeat(_, passes) => passes,
        };
        for pass in passes {
            if all.iter().all(|known| known.name != pass.name) {
                all.push(pass);
            }
        }
    }
    all
}
