//! Analyses that the passes share. Each reads an IR and changes nothing.
//!
//! Orders, components, dominators and loops of any graph are in [`effc_ir::graph`], since the verifiers need them too.

pub mod calls;
pub mod escape;
pub mod facts;
pub mod failures;
pub mod flow;
pub mod induction;
pub mod lenders;
pub mod liveness;
pub mod ownership;
pub mod revisits;
pub mod shapes;
pub mod totality;
