//! Counted cells that are freed without recursion, and the limits of a run.

use super::value::Value;
use super::{Error, Limits};
use std::cell::{Cell, RefCell};
use std::ops::Deref;
use std::rc::{Rc, Weak};

/// The counts of an `Rc`, and the allocator's own word.
pub const CELL_OVERHEAD: usize = 24;

pub trait Stored {
    /// The bytes that the value owns outside its cell.
    fn extra_bytes(&self) -> usize {
        0
    }

    fn is_frame(&self) -> bool {
        false
    }
}

/// The steps from one look at the clock to the next.
const STEPS_BY_CLOCK: u64 = 4096;

/// What a `Ref` holds.
pub type Mutable<'p> = RefCell<Value<'p>>;

impl Stored for Mutable<'_> {}

struct Accounts<'p> {
    limits: Limits,
    steps: Cell<u64>,
    /// Of data, and of frames.
    bytes: [Cell<usize>; 2],
    garbage: RefCell<Vec<Rc<dyn Garbage + 'p>>>,
    /// Every `Ref` that is alive, and some that are not. Only through them can there be a cycle.
    mutables: RefCell<Vec<Weak<Slot<'p, Mutable<'p>>>>>,
}

trait Garbage {}

struct Slot<'p, T> {
    value: T,
    accounts: Rc<Accounts<'p>>,
}

impl<T> Garbage for Slot<'_, T> {}

impl<T: Stored> Slot<'_, T> {
    fn account(&self, change: fn(usize, usize) -> usize) {
        let bytes = &self.accounts.bytes[usize::from(self.value.is_frame())];
        bytes.set(change(bytes.get(), CELL_OVERHEAD + size_of::<Self>() + self.value.extra_bytes()));
    }
}

pub struct Shared<'p, T: Stored + 'p>(Rc<Slot<'p, T>>);

impl<T: Stored> Clone for Shared<'_, T> {
    fn clone(&self) -> Self {
        Shared(self.0.clone())
    }
}

impl<T: Stored> Deref for Shared<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.value
    }
}

impl<'p, T: Stored + 'p> Drop for Shared<'p, T> {
    /// The last reference moves to the garbage, so that freeing a long chain is a loop.
    fn drop(&mut self) {
        if Rc::strong_count(&self.0) == 1 {
            self.0.account(usize::saturating_sub);
            self.0.accounts.garbage.borrow_mut().push(self.0.clone());
        }
    }
}

/// It must outlive its cells, or they are never freed.
pub struct Heap<'p>(Rc<Accounts<'p>>);

impl<'p> Heap<'p> {
    pub fn new(limits: Limits) -> Self {
        Heap(Rc::new(Accounts {
            limits,
            steps: Cell::new(0),
            bytes: Default::default(),
            garbage: RefCell::default(),
            mutables: RefCell::default(),
        }))
    }

    pub fn store<T: Stored>(&self, value: T) -> Shared<'p, T> {
        let slot = Slot { value, accounts: self.0.clone() };
        slot.account(usize::saturating_add);
        Shared(Rc::new(slot))
    }

    pub fn mutable(&self, value: Value<'p>) -> Value<'p> {
        let (cell, mut known) = (self.store(RefCell::new(value)), self.0.mutables.borrow_mut());
        if known.len() == known.capacity() {
            known.retain(|cell| cell.strong_count() > 0);
            let alive = known.len();
            known.reserve(alive);
        }
        known.push(Rc::downgrade(&cell.0));
        Value::Cell(cell)
    }

    pub fn steps(&self) -> u64 {
        self.0.steps.get()
    }

    /// Takes one step, which is about to use `bytes` more.
    pub fn step(&self, bytes: usize) -> Result<(), Error> {
        self.step_under(0, bytes)
    }

    /// The same, while frames outside the heap take `stack` bytes.
    pub fn step_under(&self, stack: usize, bytes: usize) -> Result<(), Error> {
        self.collect();
        let Accounts { limits, steps, bytes: [data, frames], .. } = &*self.0;
        let before = steps.replace(steps.get() + 1 + bytes as u64 / 1024);
        let reads_clock = before / STEPS_BY_CLOCK != steps.get() / STEPS_BY_CLOCK;
        if steps.get() > limits.steps {
            Err(Error::OutOfSteps)
        } else if reads_clock && limits.deadline.is_some_and(|deadline| deadline <= std::time::Instant::now()) {
            Err(Error::OutOfTime)
        } else if data.get() + frames.get() + stack + bytes <= limits.stack.saturating_add(limits.memory) {
            Ok(())
        } else if frames.get() + stack > data.get() / 64 {
            // Each frame keeps some variables alive, which count as data.
            Err(Error::OutOfStack)
        } else {
            Err(Error::OutOfMemory)
        }
    }

    pub fn collect(&self) {
        let next = || self.0.garbage.borrow_mut().pop();
        while next().is_some() {}
    }
}

impl Drop for Heap<'_> {
    fn drop(&mut self) {
        for cell in self.0.mutables.take().iter().filter_map(Weak::upgrade) {
            cell.value.replace(Value::Int(0));
        }
        self.collect();
    }
}
