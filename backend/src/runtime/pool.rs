//! The instances that a thread keeps for its next runs, so that a small run asks the system for nothing.
//!
//! They belong to the thread, not to a host, so their number does not grow with the hosts that a program keeps.

use super::instance::{Instance, Key};
use super::stack::Stack;
use super::{Step, failure};
use crate::link::Image;
use std::cell::RefCell;

const MOST_IDLE: usize = 8;

/// The one that was used last comes last. Each is boxed, since a run takes it and brings it back.
type Idle = smallvec::SmallVec<[Box<Instance>; MOST_IDLE]>;

thread_local! {
    static IDLE: RefCell<Idle> = RefCell::default();
}

/// `None` while the thread is ending.
#[inline(always)]
fn with_idle<T>(change: impl FnOnce(&mut Idle) -> T) -> Option<T> {
    IDLE.try_with(|idle| change(&mut idle.borrow_mut())).ok()
}

#[inline(always)]
pub fn take(key: Key, image: &Image) -> Step<Box<Instance>> {
    let found = with_idle(|idle| match idle.last() {
        Some(last) if last.key == key => idle.pop(),
        _ => idle.iter().rposition(|it| it.key == key).map(|at| idle.remove(at)),
    });
    found.flatten().map_or_else(|| make(key, image), Ok)
}

#[cold]
fn make(key: Key, image: &Image) -> Step<Box<Instance>> {
    let map = || Stack::new(image, key.1.stack);
    // Where addresses are scarce, the idle stacks make way.
    let stack = map().filter(|stack| !stack.is_short_of(key.1.stack)).or_else(|| {
        with_idle(Idle::clear);
        map()
    });
    let Some(stack) = stack else { return failure("out of memory: there is no room for a stack") };
    Instance::new(key, image, stack).map(Box::new)
}

#[inline(always)]
pub fn keep(instance: Box<Instance>) {
    with_idle(|idle| {
        if idle.len() == MOST_IDLE {
            idle.remove(0);
        }
        idle.push(instance);
    });
}

/// Those of other threads go when newer ones take their place.
pub fn forget(module: u64) {
    with_idle(|idle| idle.retain(|instance| instance.key.0 != module));
}
