//! What fusion did with each `handle`.

use effc_ir::source::Span;
use effc_ir::typed::HandlerId;
use std::collections::BTreeMap;

/// One `handle` that the entries can reach.
#[derive(Clone, Debug)]
pub struct Site {
    pub site: Span,
    pub handler: HandlerId,
    pub strategy: Strategy,
    /// Why the handler still folds at run time, if it does.
    pub stays: Option<Stays>,
    /// A copy of a function that several sites share counts for the first of them.
    pub rewrites: BTreeMap<Rewrite, usize>,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stays {
    /// `--no-fuse`
    Asked,
    /// The `handle` recurs in its own stack of handlers.
    Unbounded,
    /// The program has too many stacks of handlers to copy its functions for each.
    OverBudget,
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
