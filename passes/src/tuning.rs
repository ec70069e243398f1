//! Every threshold of the passes, with what it trades. No result depends on any of them.
//!
//! Sizes count statements and blocks in core, and steps and states in the machine.

pub mod parallel {
    /// Another thread is worth starting for this many blocks or states: a start costs about as much as a pass over 500.
    pub const BLOCKS_PER_THREAD: usize = 1000;
    pub const MOST_THREADS: usize = 8;
}

/// The text of `--emit fused`: each trades longer lines or deeper nesting against more names.
pub mod emit {
    /// The longest declaration that stands on one line, and the longest `if` or function.
    pub const LINE_WIDTH: usize = 100;
    pub const SHORT: usize = 90;
    /// A name is cut to this length.
    pub const LONGEST: usize = 48;
    /// An expression that would be deeper gets a `let`, and code that would stand deeper starts a function.
    pub const MAX_EXPRESSION_DEPTH: usize = 32;
    pub const MAX_NESTING: usize = 24;
    /// A type that is longer than this when it is written out gets a name.
    pub const MAX_SIZE: usize = 200;
}

pub mod elaborate {
    /// The copies that each item may have, before and after all items have `total` beyond their first.
    pub struct Budget {
        pub each: usize,
        pub total: usize,
        pub each_after: usize,
    }

    /// Copies by type give unboxed values and direct calls. Past the budget they share one boxed copy, to bound the code.
    pub const ALL: Budget = Budget { each: 256, total: 4096, each_after: 4 };
    /// Types and rows become exponentially many by growing again and again on the way down a chain of calls. So the
    /// copies whose arguments have grown `OFTEN` times have a small budget of their own.
    pub const GROWN: Budget = Budget { each: 12, total: 256, each_after: 2 };
    pub const OFTEN: usize = 4;
    /// A type nested deeper than this is opaque, and so boxed.
    pub const MAX_DEPTH: u32 = 64;
    /// How far back a copy looks for its own item. The budgets end longer cycles, after more copies.
    pub const LONGEST_CYCLE: usize = 64;
    /// A longer list is built backwards and then reversed, since many values alive at once slow every later stage.
    pub const MAX_LIVE_ITEMS: usize = 64;
    /// A local function that captures more is a closure, or a chain of them would capture quadratically much.
    pub const MAX_KNOWN_CAPTURES: usize = 32;
    /// Functions that pass values to the host. Only a type that holds ever larger types of its own kind needs more.
    pub const MAX_MARSHALLERS: usize = 4096;
    /// The work that a `match` may spend on a decision tree, which tests nothing twice but can be exponential in size.
    pub const BASE_FUEL: usize = 256;
    pub const FUEL_FOR_EACH_ARM: usize = 16;
    /// An expression with fewer nodes is walked again for its variables, and a larger one is looked up in a table.
    pub const LARGE: usize = 64;
}

pub mod plan {
    /// The statements that copies for handlers may add to a program: this many, or `SHARE` percent of its size.
    /// More leaves fewer handlers on the general path, and takes longer to compile.
    pub const BASE_ALLOWANCE: usize = 1200;
    pub const SHARE: usize = 65;
    /// What a call that performs adds to a copy, once its callee is inlined or its outcome tested, and how many times
    /// larger a copy is that is cut into frames, fused or on the general path. All are as measured on interpreters.
    pub const CALL_WEIGHT: usize = 5;
    pub const FRAMES_WEIGHT: usize = 2;
    pub const CAPTURES_WEIGHT: usize = 3;
    /// How many first moves are each followed to their end, to keep the best: compile time against a poor choice.
    pub const ALTERNATIVES: usize = 8;
    /// The statements that it is worth to keep fused a handler that only stops.
    pub const PRICE: usize = 30;
    /// An estimate stops at so many times the allowance. A longer one blames better, and takes longer.
    pub const SEARCH: usize = 8;
    /// It also stops at this many copies, beyond two of each function.
    pub const BASE_COPIES: usize = 1500;
    /// All estimates together look at so many effects at a handler, and more for each statement of the program. It
    /// bounds the time for a program whose rows grow exponentially, which then has no fusion.
    pub const BASE_WORK: usize = 20_000_000;
    pub const WORK_PER_STATEMENT: usize = 500;
    /// A site may stand this often in one stack of handlers, since sites share copies. Once more, and it is unbounded.
    pub const MAX_REPEATS: usize = 2;
    /// A recursion that installs a handler has a copy for its first level, which runs without it, if that doubles no
    /// more statements than this. The copy is a little faster.
    pub const MAX_DOUBLED: usize = 500;
    /// How much more a handler that resumes loses on the general path than one that only stops.
    pub const PRICE_OF_RESUMING: usize = 3;
    /// For so many rounds, the sites of one effect are moved at a time. After that, all that are to blame.
    pub const CAREFUL_ROUNDS: usize = 12;
}

pub mod fusion {
    /// Functions up to this size are inlined before the next handler copies them.
    pub const INLINE_SIZE: usize = 24;
    /// One without effects can wait for the optimiser, which counts its calls.
    pub const PURE_INLINE_SIZE: usize = 8;
    /// The most parts of a stopping clause's result that its `handle` builds: code at each `handle`, against copies whose
    /// values have the shapes of several.
    pub const TEMPLATE_PARTS: usize = 16;
    /// Rounds of resolving closures and inlining in one function.
    pub const MAX_ROUNDS: usize = 8;
    /// The statements that may be written before code is reified instead of copied: this many, and more for each of the
    /// program's. It bounds compile time where the plan's estimate was too low.
    pub const BASE_WORK: usize = 60_000;
    pub const WORK_PER_STATEMENT: usize = 100;
    /// Functions that perform several operations are inlined until one part in so many of that is spent.
    pub const SHARE_FOR_DOUBLING: usize = 16;
    /// A statement counts once more for this many operands.
    pub const OPERANDS_PER_STATEMENT: usize = 8;
    /// How often a group may stand again in its own stack, where the plan has not foreseen it, before code is reified.
    pub const MAX_GENERAL_REPEATS: usize = 1;
    /// Frames may hold this many variables in all, and more for each statement, before some wait in an array instead.
    pub const BASE_IN_FRAMES: usize = 4000;
    pub const IN_FRAMES_PER_STATEMENT: usize = 8;
    /// A variable then waits there if it outlives this many frames for each of its uses.
    pub const CUTS_PER_USE: usize = 16;
}

pub mod specialise {
    /// How deep closures may nest in what a copy knows of its arguments.
    pub const MAX_DEPTH: usize = 4;
    /// A function up to this size gets a copy for each known closure, and a larger one as many as fit the second size:
    /// code size against closures on the heap.
    pub const ALWAYS_SIZE: usize = 48;
    pub const TOTAL_SIZE: usize = 3000;
    /// Frames are many and one saves little, so the copies of one function for them get less room. So do those of all
    /// functions, beyond the size of the program.
    pub const TOTAL_SIZE_FOR_FRAMES: usize = 240;
    pub const BASE_FOR_FRAMES: usize = 3000;
    /// Copies are made until one part in so many of fusion's budget is spent. Fusion cannot do without the rest.
    pub const SHARE: usize = 4;
}

pub mod general {
    /// Up to this many slots travel in registers. More are one cell, which a `handle` has to copy.
    pub const MAX_UNBOXED_SLOTS: usize = 3;
    /// Past this many they are an array, which is slower to copy but takes no code for each slot.
    pub const MAX_SLOTS_IN_A_RECORD: usize = 16;
    /// So many scoped operations get code of their own. The others share theirs, and call their scopes as closures.
    pub const MAX_OWN_SCOPES: usize = 32;
    /// Those get one copy for each of so many types of result, and one over boxed values for all further types.
    pub const MAX_SCOPE_TYPES: usize = 4;
}

pub mod simplify {
    /// Rounds over one function. Each can expose more work, but rarely after this many.
    pub const MAX_ROUNDS: usize = 6;
    /// The most statements that are copied to decide a branch: code size against tests at run time.
    pub const MAX_COPIED: usize = 4;
    /// Blocks copied one after another, and variables renamed on one path. More would thread longer chains of tests,
    /// in quadratic time.
    pub const MAX_COPIES_IN_A_ROW: usize = 32;
    pub const MAX_RENAMED: usize = 24;
    /// How many dominators up a common subexpression or a decided test is looked for. It keeps the search linear.
    pub const MAX_RECALLED: usize = 40;
}

pub mod optimise {
    /// Rounds of the core passes over the whole program: compile time against what one pass exposes for another.
    pub const MAX_ROUNDS: usize = 4;
    /// The same after `show` and `==` have been written out, when only those functions are new.
    pub const LATE_ROUNDS: usize = 2;
}

pub mod inline {
    /// No larger than a call, so always inlined.
    pub const TINY: usize = 4;
    /// Inlined wherever it can run many times: code size against calls.
    pub const SMALL: usize = 14;
    /// The size of a bounds check, which runs as two instructions. So many of them do not count against being small.
    pub const CHECK: usize = 6;
    pub const MOST_CHECKS: usize = 4;
    /// What the copies of a function that is not small may add up to.
    pub const MAX_GROWTH: usize = 100;
    /// The largest function that is inlined because it starts by taking apart what its caller has just built.
    pub const SHRINKS: usize = 80;
    /// Inlining may add this much to a program, and half its size. Code size is compile time.
    pub const BASE_GROWTH: usize = 500;
    /// Larger functions save a call each, but Cranelift's register allocator is more than linear in their size.
    pub const MAX_CALLEE: usize = 600;
    pub const MAX_CALLER: usize = 3000;
    /// Along a chain of calls, each function is copied again for every caller above it. This cuts the chain into
    /// pieces, which a later round joins.
    pub const MAX_NESTING: usize = 16;
    /// How often calls that inlining has brought into one function are inlined in turn.
    pub const MAX_ROUNDS: usize = 8;
}

pub mod deforest {
    /// The largest producer that runs a step at a time: its work at each `match`, against a cell for each item.
    pub const MAX_STEP: usize = 16;
    /// The largest producer and consumer that are copied into one function: compile time against allocations.
    pub const MAX_PRODUCER: usize = 1000;
    pub const MAX_CONSUMER: usize = 1000;
    /// The copies may add this much to a program, and its own size.
    pub const BASE_GROWTH: usize = 3000;
    /// How many fusions may wait for each other. It ends a series of ever larger ones.
    pub const MAX_NESTING: usize = 8;
    /// How often one function is looked at again, and how many nested constructors a consumer is unfolded on.
    pub const MAX_ROUNDS: usize = 6;
    /// How many statements and blocks a call may move past: compile time against lists that stay.
    pub const SEARCH: usize = 1000;
}

pub mod call_patterns {
    /// What the copies of one function may add up to, and those of the whole program beyond its own size.
    pub const MAX_GROWTH: usize = 500;
    /// A function is split into at most so many parts, so many times over, if it grows by at most one part in
    /// `SPLIT_SHARE`: code against a test and an argument.
    pub const MAX_PARTS: usize = 4;
    pub const SPLIT_ROUNDS: usize = 2;
    pub const SPLIT_SHARE: usize = 2;
}

pub mod layout {
    /// The most words of an unboxed value that cells and arrays may hold: an allocation against words to copy.
    pub const STORED_WORDS: usize = 8;
    /// The same for a value that only registers and frames hold.
    pub const PASSED_WORDS: usize = 24;
    /// The same for a record that passes through calls and of which a step changes a few fields: a test of the count
    /// and a store for each step, against words that registers cannot hold.
    pub const UPDATED_WORDS: usize = 8;
    /// The most words, with a counted one taken twice, of a rare variant that a stored sum holds in line: an allocation
    /// for each value of that variant, against padding in all others.
    pub const NARROW_VARIANT: usize = 2;
    /// A shape with more variants than this is matched by halving, which is quickest on consecutive kinds. With fewer,
    /// a variant without fields is tested for by its address, with no load.
    pub const FEW_VARIANTS: usize = 3;
    /// The longest literal that is shown when compiling: a constant for each use against a call.
    pub const SHOWN_LITERAL: usize = 64;
}

pub mod switches {
    /// The fewest comparisons that become one switch. A shorter chain is quicker than a jump through a table.
    pub const CHAIN: usize = 5;
}

pub mod if_conversion {
    /// The most steps that only one arm needs, and the most selects: work that is always done against a branch that
    /// may be mispredicted.
    pub const SPARE_STEPS: usize = 2;
    pub const SELECTS: usize = 2;
}

pub mod sink {
    /// How far up the dominators to look for a place above all uses. It keeps the search linear.
    pub const MOST_LEVELS: usize = 64;
}

pub mod borrow_reads {
    /// How many steps and states to look through after each read: compile time against counting.
    pub const SEARCH: usize = 200;
}

pub mod forward_stores {
    /// The words of mutable cells whose values are remembered at once: compile time against reads and writes.
    pub const MOST_FACTS: usize = 32;
}

pub mod move_out {
    /// How many steps and states may stand between the clearing of a slot and its write: compile time against copies.
    pub const SEARCH: usize = 1000;
    /// How many of the latest reads of a slot are looked at for each write.
    pub const READS: usize = 32;
}

pub mod loop_idioms {
    /// The most items that one call of the runtime fills in: calls against the delay of an interruption.
    pub const STRIP: i64 = 1 << 16;
}

pub mod merge_functions {
    /// Rounds of refinement, each over the whole program. If more are needed, nothing is merged.
    pub const MAX_ROUNDS: usize = 32;
}

pub mod unroll {
    /// The largest function that is copied into itself: code size against calls.
    pub const SMALL_FUNCTION: usize = 30;
    /// It is copied until it has this size, or does this many levels of the recursion in one call.
    pub const UNROLLED: usize = 72;
    pub const MOST_LEVELS: usize = 4;
    /// The largest base case that is copied to its callers, and how much each of those may grow.
    pub const SMALL_START: usize = 20;
    pub const GROWTH: usize = 80;
}

pub mod spill_cells {
    /// The states of a function may have this many live cells in all, and `PER_STATE` more for each. Past that, a push
    /// and a load for each cell are the price of code that stays linear in size.
    pub const BASE_ALLOWANCE: usize = 4000;
    pub const PER_STATE: usize = 24;
    /// A cell is spilled if it is live in this many states.
    pub const LONG_LIFE: usize = 24;
}

pub mod stack_allocation {
    /// The most cells of one structure in a frame: allocations against a long literal that fills the stack.
    pub const NESTED_CELLS: usize = 8;
}

pub mod reference_counts {
    /// How far up a chain of lenders to look for a cell that is still in use: compile time against counts.
    pub const ANCESTORS: usize = 8;
    /// The most functions that are searched for what a recursion builds: compile time against counts.
    pub const REACHED_FUNCTIONS: usize = 300;
    /// A record with more cells than this to drop, and none to hand on, is left to the general routine: code size
    /// against a call.
    pub const INLINE_DROPS: u32 = 1;
    /// The same for a record that its function has built, which is more likely to die there.
    pub const INLINE_DROPS_OF_OWN: u32 = 2;
}

pub mod reuse {
    /// How many steps and states to look through after each release, and how often to start again past a join: compile
    /// time against allocations.
    pub const SEARCH: usize = 500;
    pub const ATTEMPTS: usize = 4;
}

/// Sizes here count the nodes of terms. Most of these trade compile time against what can fuse.
pub mod typed {

    /// Larger groups of functions that call each other, or with more ways round their cycles, are taken not to end.
    pub const LARGEST_RECURSIVE_GROUP: usize = 8;
    pub const MOST_SIZE_CHANGE_GRAPHS: usize = 400;
    /// The nodes that one derivation may visit and copy. It bounds rewriting, whatever the laws say.
    pub const DRIVING_FUEL: usize = 16_000;
    /// How many laws are set aside, one by one, when rewriting does not end.
    pub const MOST_BANNED_LAWS: usize = 4;
    /// The largest definition or argument that is copied into a handler or a helper.
    pub const LARGEST_COPIED_TERM: usize = 500;
    /// The largest helper around a `handle` that is copied for a consumer, and the most that it is taken through.
    pub const LARGEST_HELPER: usize = 5000;
    pub const DEEPEST_HELPER: usize = 16;
    /// How many helpers and laws are looked through for one call.
    pub const MOST_EXPANSIONS: usize = 16;
    /// The most branches that each get a copy of a consumer.
    pub const MOST_CONSUMED_BRANCHES: usize = 8;
    /// The most consumers that one `handle` takes.
    pub const LONGEST_CONSUMER_CHAIN: usize = 24;
    /// How many of the handlers derived from one are compared with the next, to share code.
    pub const COMPARED_SIBLINGS: usize = 32;
    /// The most functions that σ is made of, and the most nodes in the patterns of one that is a `match`.
    pub const LONGEST_SIGMA: usize = 4;
    pub const MOST_SHAPES: usize = 40;
    /// A `handle` with a larger body, or that reaches more mentions of items, is judged by the whole program's scopes.
    pub const LARGEST_REGION: usize = 5000;
    /// The most branches that a resumption is copied into, so that the others need not run it.
    pub const MOST_FLOATED_COPIES: usize = 6;
}
