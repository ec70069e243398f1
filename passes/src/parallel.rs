//! Work on each function of a program, on as many threads as pay. No result depends on their number.

use crate::tuning::parallel::{BLOCKS_PER_THREAD, MOST_THREADS};
use cranelift_entity::PrimaryMap;
use effc_ir::core::{self, FuncId};
use effc_ir::machine;
use std::sync::{LazyLock, Mutex};
use std::{panic, thread};

static PROCESSORS: LazyLock<usize> = LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));

pub trait Body: Send {
    /// Blocks or states.
    fn weight(&self) -> usize;
}

impl Body for core::Function {
    fn weight(&self) -> usize {
        self.blocks.len()
    }
}

impl Body for machine::Function {
    fn weight(&self) -> usize {
        self.states.len()
    }
}

pub fn each<F: Body>(functions: &mut PrimaryMap<FuncId, F>, work: impl Fn(FuncId, &mut F) + Sync) {
    map(functions.iter_mut(), work);
}

/// Gives the results in the order of `functions`. The work must not recur deeply, since a helper's stack is small.
pub fn map<'f, F: Body + 'f, T: Send>(
    functions: impl Iterator<Item = (FuncId, &'f mut F)>,
    work: impl Fn(FuncId, &mut F) -> T + Sync,
) -> Vec<T> {
    let mut functions: Vec<_> = functions.collect();
    let weights = || functions.iter().map(|it| it.1.weight());
    // The largest function keeps one thread busy by itself.
    let helpers = match (weights().sum::<usize>() - weights().max().unwrap_or(0)) / BLOCKS_PER_THREAD {
        0 => 0,
        wanted => wanted.min(MOST_THREADS.min(*PROCESSORS) - 1),
    };
    let run = |batch: &mut [(FuncId, &mut F)]| batch.iter_mut().map(|it| work(it.0, it.1)).collect::<Vec<T>>();
    if helpers == 0 {
        return run(&mut functions);
    }
    let batch = functions.len().div_ceil(16 * (helpers + 1));
    let queue = Mutex::new(functions.chunks_mut(batch).enumerate());
    let drain = || {
        let batches = std::iter::from_fn(|| queue.lock().ok()?.next());
        batches.map(|(number, batch)| (number, run(batch))).collect::<Vec<_>>()
    };
    let mut done = thread::scope(|scope| {
        let threads: Vec<_> = (0..helpers).flat_map(|_| thread::Builder::new().spawn_scoped(scope, drain)).collect();
        let mut done = drain();
        for thread in threads {
            done.extend(thread.join().unwrap_or_else(|payload| panic::resume_unwind(payload)));
        }
        done
    });
    done.sort_unstable_by_key(|it| it.0);
    done.into_iter().flat_map(|it| it.1).collect()
}
