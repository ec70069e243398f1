//! The calls in the source that lead to a place in compiled code.
//!
//! Each call and each failure of core and the machine has a [`Trail`]: its own place, and those of the calls that were
//! inlined around it. When a run fails, the trails of its frames are joined to a [`Chain`].

use crate::source::{Sources, Span};
use smallvec::SmallVec;
use std::sync::Arc;

/// How many calls a long chain keeps at each of its ends.
pub const KEPT: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    pub span: Span,
    pub is_standard: bool,
    /// Whether it was given its continuation, and so is over once that runs.
    pub is_suspended: bool,
}

/// Calls, innermost first.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Chain {
    pub calls: SmallVec<[Call; 2]>,
    /// How many are left out after the first [`KEPT`].
    pub omitted: u64,
    /// Whether they stand in a continuation.
    pub is_resumed: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Trail(Option<Arc<Chain>>);

impl Call {
    pub fn at(sources: &Sources, span: Span) -> Call {
        Call { span, is_standard: sources.files[span.file].is_standard, is_suspended: false }
    }
}

impl Chain {
    pub fn length(&self) -> u64 {
        self.calls.len() as u64 + self.omitted
    }

    /// Adds a call further out.
    pub fn push(&mut self, call: Call) {
        if self.calls.len() == 2 * KEPT {
            self.calls.remove(KEPT);
            self.omitted += 1;
        }
        self.calls.push(call);
    }

    /// Adds calls further out.
    pub fn extend(&mut self, outer: &Trail) {
        let Some(outer) = &outer.0 else { return };
        // The cut has to stay in the middle of a full chain.
        let skips = self.is_resumed && outer.omitted == 0;
        outer.calls.iter().filter(|call| !(skips && call.is_suspended)).for_each(|&call| self.push(call));
        self.omitted += outer.omitted;
        self.is_resumed |= outer.is_resumed;
    }
}

impl From<Chain> for Trail {
    fn from(chain: Chain) -> Trail {
        Trail(Some(Arc::new(chain)))
    }
}

impl Trail {
    /// That of code which the compiler has written itself.
    pub const NONE: Trail = Trail(None);

    pub fn at(sources: &Sources, span: Span) -> Trail {
        Chain { calls: SmallVec::from_slice(&[Call::at(sources, span)]), ..Chain::default() }.into()
    }

    pub fn chain(&self) -> Chain {
        let copy = |chain: &Chain| Chain { calls: SmallVec::from_slice(&chain.calls), ..*chain };
        self.0.as_deref().map(copy).unwrap_or_default()
    }

    pub fn calls(&self) -> &[Call] {
        self.0.as_ref().map_or(&[], |chain| &chain.calls)
    }

    /// Notes that its code has been inlined at a call with the trail `outer`.
    pub fn enter(&mut self, outer: &Trail) {
        if self.0.is_none() {
            self.clone_from(outer);
        } else if outer.0.is_some() {
            self.change(|chain| chain.extend(outer));
        }
    }

    /// The outer calls that both have: what is known of code that serves both.
    pub fn common(&self, other: &Trail) -> Trail {
        if self == other {
            return self.clone();
        }
        let pairs = self.calls().iter().rev().zip(other.calls().iter().rev());
        let shared = pairs.take_while(|(mine, theirs)| mine == theirs).take(KEPT).count();
        Chain { calls: self.calls()[self.calls().len() - shared..].into(), ..Chain::default() }.into()
    }

    /// Notes that its call is given its continuation.
    pub fn suspend(&mut self) {
        if self.calls().iter().any(|call| !call.is_suspended) {
            self.change(|chain| chain.calls.iter_mut().for_each(|call| call.is_suspended = true));
        }
    }

    /// Notes that its code has become part of a continuation.
    pub fn resume(&mut self) {
        if !self.0.as_ref().is_some_and(|chain| chain.is_resumed) {
            self.change(|chain| chain.is_resumed = true);
        }
    }

    fn change(&mut self, edit: impl FnOnce(&mut Chain)) {
        let mut chain = self.chain();
        edit(&mut chain);
        *self = chain.into();
    }
}
