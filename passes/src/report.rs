//! What fusion did with each `handle`.

use effc_ir::source::Span;
use effc_ir::typed::{HandlerId, OpId};
use std::collections::BTreeMap;

/// One `handle` that the entries can reach.
#[derive(Clone, Debug)]
pub struct Site {
    pub site: Span,
    pub handler: HandlerId,
    pub strategy: Strategy,
    /// Why the handler exists at run time, if it does.
    pub stays: Option<Stays>,
    /// Of each of its operations, if it stays.
    pub costs: BTreeMap<OpId, Cost>,
    /// A copy of a function that several sites share counts for the first of them.
    pub rewrites: BTreeMap<Rewrite, usize>,
}

impl Site {
    pub(crate) fn new(site: Span, handler: HandlerId, strategy: Strategy) -> Site {
        Site { site, handler, strategy, stays: None, costs: BTreeMap::new(), rewrites: BTreeMap::new() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// Direct, and every clause resumes: straight code, with the state in arguments and results.
    Resumes,
    /// Direct, and a clause may not resume: the same, with a tag on the result.
    MayStop,
    /// Any other: the rest of the computation is a chain of frames.
    Continuations,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stays {
    /// `--no-fuse`
    Asked,
    /// It is installed again and again in a recursion that passes this `handle` or `mask`.
    Recurs { through: Span },
    /// It is one of those that would give a function at least so many copies.
    Copies { function: String, count: usize },
    /// It stands between this `handle` or `mask`, which stays, and another that shares code with that one.
    Between { inner: Span },
    /// Its scopes pass this `handle` or `mask`, which stays, and could only do so by being captured.
    Passes { inner: Span },
    /// Under this `handle` or `mask`, which stays, its operations may also go to another handler.
    Rival { inner: Span },
    /// The program has too many stacks of handlers to estimate its copies.
    Countless,
    /// It is fused, but some code under it has too many copies already, and hands its operations out one by one.
    OverBudget,
}

/// What an operation does on the general path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cost {
    Call,
    Stop,
    Scope,
    Capture,
}

/// The equations of the fold, as rewrites.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rewrite {
    Return,
    OwnOperation,
    OtherOperation,
    OwnScope,
    DerivedForward,
    WrittenForward,
    Masked,
    Call,
    ClosureCall,
}

impl Rewrite {
    pub fn name(self) -> &'static str {
        match self {
            Rewrite::Return => "return",
            Rewrite::OwnOperation => "own operation",
            Rewrite::OtherOperation => "another's operation",
            Rewrite::OwnScope => "own scope",
            Rewrite::DerivedForward => "derived forward",
            Rewrite::WrittenForward => "written forward",
            Rewrite::Masked => "masked operation",
            Rewrite::Call => "call",
            Rewrite::ClosureCall => "call of a closure",
        }
    }
}
