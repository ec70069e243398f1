//! Wording that many messages share.

use crate::diagnostic::Diagnostic;

/// Comparing two names takes time in the product of their lengths.
const LONGEST_NAME: usize = 64;

/// Adds the candidate that `name` is most likely a misspelling of, if one is near.
pub fn with_suggestion<'a>(error: Diagnostic, name: &str, candidates: impl Iterator<Item = &'a str>) -> Diagnostic {
    let allowed = (name.len() / 3).max(1);
    let nearest = candidates
        .filter(|candidate| name.len() <= LONGEST_NAME && candidate.len().abs_diff(name.len()) <= allowed)
        .map(|candidate| (strsim::osa_distance(&name.to_lowercase(), &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed && distance < name.len())
        .min();
    let span = error.span;
    match nearest {
        Some((_, candidate)) => error.label(span, format!("did you mean `{candidate}`?")),
        None => error,
    }
}

/// `no arguments`, `1 argument`, `2 arguments`
pub fn counted(count: usize, noun: &str) -> String {
    match count {
        0 => format!("no {noun}s"),
        1 => format!("1 {noun}"),
        _ => format!("{count} {noun}s"),
    }
}
