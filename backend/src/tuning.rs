//! Every threshold of generated code, with what it trades. Sizes count steps and states.

/// Another thread is worth starting for this much code.
pub const WORK_PER_THREAD: usize = 60;
pub const MOST_THREADS: usize = 8;

/// A function that runs at most this often gets small code that is quick to compile, and not fast paths in line.
pub const FEW_RUNS: u32 = 64;
/// Cranelift's optimiser finds nothing to share in so few hot steps, and its order of instructions costs moves.
pub const TIGHT_LOOP: usize = 10;
/// In a function this large, a value that lives this long stays in the frame: loads against the time to allocate
/// registers, which would be more than linear.
pub const HUGE_FUNCTION: usize = 4000;
pub const LONG_LIFE: usize = 500;

/// The most cases that are tested one after another. More are halved first, which costs the first cases a test.
pub const CHAIN_CASES: usize = 4;
/// The most steps of a state that is copied, the most copies that keep its switch, and the most such states: code size
/// against a jump on each turn of a loop.
pub const COPIED_STEPS: usize = 3;
pub const COPIES: usize = 3;
pub const COPIED_STATES: usize = 32;

/// How many earlier updates to look through for the array that a number was read from: compile time against stores.
pub const UPDATES: usize = 8;
/// How many arrays keep the address of their items at hand: registers against a load and a test.
pub const KNOWN_ARRAYS: usize = 3;
/// A tight loop that counts polls once in this many turns: the cost of polls against the delay of an interruption.
pub const TURNS: i64 = 1 << 14;

/// What it costs to make and free a patch or to turn one, to get and free a block, and to count an item's cell up and
/// down: in bytes copied. They decide when a shared array is copied after all.
pub const PATCH_COST: usize = 2048;
pub const BLOCK_COST: usize = 2048;
pub const COUNT_COST: usize = 96;
