//! Fuses a function that consumes a handler's result into that handler, by deriving a new `base` part.

use effc_ir::source::Span;
use effc_ir::typed::{HandlerId, Program};

/// What became of the consumer of one `handle`.
#[derive(Clone, Debug)]
pub struct Report {
    /// The `handle`'s `site`, which fusion keeps.
    pub site: Span,
    pub consumer: String,
    pub derived: Option<HandlerId>,
}

pub fn fuse(_program: &mut Program) -> Vec<Report> {
    Vec::new()
}
