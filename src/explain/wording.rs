//! The words for each class of handler and each outcome.

use effc_ir::source::Sources;
use effc_ir::typed::{ClauseKind, Handler};
use effc_passes::elaborate::Collapse;
use effc_passes::report::{Cost, Stays, Strategy};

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

pub fn reason(stays: &Stays, sources: &Sources) -> String {
    match stays {
        Stays::Asked => "fusion is switched off".into(),
        Stays::Recurs { through } => format!(
            "a recursion through {} installs it again and again, and the earlier ones can still be reached",
            sources.position(*through)
        ),
        Stays::Copies { function, count } => {
            format!("`{function}` runs under {count} or more stacks of handlers, which differ in this one")
        }
        Stays::Between { inner } => format!(
            "it stands between {}, which stays, and another handler that stays around the same code",
            sources.position(*inner)
        ),
        Stays::Passes { inner } => {
            format!("its scopes have to take along the handler at {}, which stays", sources.position(*inner))
        }
        Stays::Rival { inner } => {
            format!("under {}, which stays, its operations may also go to another handler", sources.position(*inner))
        }
        Stays::Countless => "the program has too many stacks of handlers to count".into(),
        Stays::OverBudget => "closures bring code under it that has too many copies already".into(),
    }
}

/// What to change so that the handler fuses.
pub fn advice(stays: &Stays, sources: &Sources) -> Option<String> {
    Some(match stays {
        Stays::Asked => "leave out `--no-fuse`".into(),
        Stays::Recurs { .. } => "install it once, outside the recursion, and keep what varies in its state".into(),
        Stays::Copies { function, .. } => {
            format!("run `{function}` under one handler of these effects, and choose what to do in its clauses")
        }
        Stays::Between { inner } | Stays::Passes { inner } | Stays::Rival { inner } => {
            format!("fuse the one at {}", sources.position(*inner))
        }
        Stays::Countless | Stays::OverBudget => return None,
    })
}

pub fn cost(cost: Cost) -> &'static str {
    match cost {
        Cost::Call => "a load and a call, however many handlers it passes",
        Cost::Stop => "one allocation, and a test in each frame that it leaves",
        Cost::Scope => "a call, and moving the state of the handlers that it passes",
        Cost::Capture => "an allocation for each new frame, and for each handler that it passes",
    }
}

pub fn collapse(cause: Collapse) -> &'static str {
    match cause {
        Collapse::Recursion => "it uses itself at a larger type, or under a longer row",
        Collapse::Budget => "it is used at too many types to have a copy for each",
    }
}
