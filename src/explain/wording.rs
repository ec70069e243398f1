//! The words for each class of handler and each outcome.

use effc_ir::typed::{ClauseKind, Handler};
use effc_passes::elaborate::Collapse;
use effc_passes::report::{Stays, Strategy};

pub fn class(handler: &Handler) -> String {
    let algebra = match (&handler.endo, &handler.base) {
        _ if handler.level.is_some() => "indexed",
        (Some(_), Some(_)) => "functorial (`endo` and `base`)",
        (Some(_), None) => "functorial (`endo` alone)",
        (None, _) => "Eilenberg-Moore (`base` alone)",
    };
    let has_forward = handler.endo.iter().flat_map(|endo| &endo.clauses).any(|it| it.kind == ClauseKind::Forward);
    let forward = match (has_forward, handler.is_direct) {
        (true, _) => "written `forward`",
        (false, true) => "derived `forward`",
        (false, false) => "no `forward`",
    };
    let state = if handler.params.iter().any(|param| param.is_state) { "with state, " } else { "" };
    format!("{algebra}, {}, {state}{forward}", if handler.is_direct { "direct" } else { "not direct" })
}

pub fn strategy(strategy: Strategy) -> &'static str {
    match strategy {
        Strategy::Resumes => "straight code, since every clause resumes in tail position",
        Strategy::MayStop => "straight code with an early exit, for the clauses that do not resume",
        Strategy::Continuations => "explicit continuations, as frames",
    }
}

/// The reason, and what to change.
pub fn stays(stays: Stays) -> (&'static str, &'static str) {
    match stays {
        Stays::Asked => ("fusion is switched off", "leave out `--no-fuse`"),
        Stays::Unbounded => (
            "the stack of handlers has no static bound, since a `handle` recurs in its own stack",
            "put the `handle` outside the recursion, or keep the code under it from reaching the earlier handlers",
        ),
        Stays::OverBudget => (
            "the program has too many stacks of handlers to copy its functions for each",
            "run shared code under fewer different stacks, or give its functions closed rows",
        ),
    }
}

pub fn collapse(cause: Collapse) -> &'static str {
    match cause {
        Collapse::Recursion => "it uses itself at a larger type, or under a longer row",
        Collapse::Budget => "it is used at too many types to have a copy for each",
    }
}
