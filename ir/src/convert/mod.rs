//! The circle of algebras: rewrites a file's handlers as functorial, Eilenberg-Moore or indexed ones.
//!
//! Three translations make the circle, after the comparison functors of Yang, Paviotti, Wu, van den Berg and Schrijvers,
//! *Structured Handling of Scoped Effects* (ESOP 2022). Each edits the text, so that all else stays as it was written.
//! Whether a scope can pass a handler is the checker's to say: a translation is kept only if the program still checks.

mod clauses;
mod eilenberg_moore;
mod functorial;
mod handler;
mod indexed;
mod sites;
mod text;
mod visit;

use crate::check::{self, Loader};
use crate::diagnostic::{Diagnostics, Kind};
use crate::format::format;
use crate::source::Span;
use crate::typed::{ClauseKind, Handler, Program};
use handler::{Facts, Old};
use std::fmt;
use text::File;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algebra {
    Functorial,
    EilenbergMoore,
    Indexed,
}

pub struct Converted {
    pub text: String,
    /// The handlers that stay as they were, and those that lose a clause.
    pub notes: Vec<Note>,
}

pub struct Note {
    /// In the program that was given.
    pub span: Span,
    pub message: String,
}

impl Algebra {
    pub fn of(handler: &Handler) -> Algebra {
        match (&handler.endo, handler.level) {
            (Some(_), _) => Algebra::Functorial,
            (None, Some(_)) => Algebra::Indexed,
            (None, None) => Algebra::EilenbergMoore,
        }
    }
}

impl fmt::Display for Algebra {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Algebra::Functorial => "functorial",
            Algebra::EilenbergMoore => "Eilenberg-Moore",
            Algebra::Indexed => "indexed",
        })
    }
}

/// Converts the handlers of the program's first file. `loader` finds its imports again.
pub fn convert(program: &Program, target: Algebra, loader: &mut dyn Loader) -> Result<Converted, Diagnostics> {
    let (id, source) = program.sources.files.iter().next().expect("a program has a file");
    let mut converter = Converter { program, name: &source.name, target, loader };
    let (mut text, mut notes) = (source.text.clone(), Vec::new());
    let own = program.handlers.values().filter(|handler| handler.span.file == id);
    let mut pending: Vec<&Handler> = own.filter(|handler| Algebra::of(handler) != target).collect();
    // A handler may only check once another, whose clauses use it, has stopped forwarding.
    let refusals = loop {
        let (count, mut refusals) = (pending.len(), Vec::new());
        pending.retain(|handler| {
            let note = |what| Note { span: handler.span, message: format!("`{}` {what}", handler.name) };
            let outcome = converter.handler(&text, handler).map(|converted| text = converted);
            match &outcome {
                Ok(()) if has_forward(handler) => {
                    notes.push(note("loses its `forward`: no scope passes it".to_owned()))
                }
                Ok(()) => {}
                Err(why) => refusals.push(note(format!("stays as it is: {why}"))),
            }
            outcome.is_err()
        });
        if pending.is_empty() || pending.len() == count {
            break refusals;
        }
    };
    notes.extend(refusals);
    notes.sort_by_key(|note| note.span);
    Ok(Converted { text: format(&source.name, text.as_bytes())?, notes })
}

fn has_forward(handler: &Handler) -> bool {
    handler.endo.iter().flat_map(|part| &part.clauses).any(|clause| clause.kind == ClauseKind::Forward)
}

struct Converter<'a> {
    program: &'a Program,
    name: &'a str,
    target: Algebra,
    loader: &'a mut dyn Loader,
}

impl Converter<'_> {
    /// The text with one handler converted, or why it cannot be.
    fn handler(&mut self, text: &str, handler: &Handler) -> Result<String, String> {
        let (facts, name) = (Facts::new(self.program, handler), handler.name.as_str());
        if has_forward(handler) && self.program.main.is_none() {
            return Err("a program that imports this file may need its `forward`".to_owned());
        }
        // Without its `forward` it might be direct, and then would check, but forward in another way. So the written
        // labels of its row must be algebraic, as its header will say that the rest is.
        let mut passing = handler.row.labels.iter().flat_map(|label| &self.program.effects[label.effect].ops);
        if has_forward(handler) && passing.any(|&op| self.program.ops[op].result.is_none()) {
            return Err(self.cannot_forward());
        }
        let to_eilenberg_moore =
            |is_barrier| rewrite(text, name, &facts, |old| eilenberg_moore::write(old, is_barrier));
        let to_functorial = |text: &str, name: &str| rewrite(text, name, &facts, functorial::write).0;
        let to_indexed = |text: &str| {
            let (text, layers) = rewrite(text, name, &facts, indexed::write);
            sites::adjust(&text, name, &layers, self.program)
        };
        let converted = match (Algebra::of(handler), self.target) {
            (_, Algebra::EilenbergMoore) if has_forward(handler) => to_eilenberg_moore(true).0,
            // One of the two handlers that it becomes may be direct, and must then say that it needs an algebraic row.
            (_, Algebra::EilenbergMoore) => {
                return self.checked(to_eilenberg_moore(false).0).or_else(|_| self.checked(to_eilenberg_moore(true).0));
            }
            (_, Algebra::Functorial) if !facts.has_scopes() => {
                if handler.level.is_none() {
                    return Err(
                        "it has no scoped operation, so its `base` is all that a functorial one would use".into()
                    );
                }
                to_eilenberg_moore(false).0
            }
            (Algebra::Functorial, _) => to_indexed(text),
            (Algebra::EilenbergMoore, Algebra::Indexed) if !facts.has_scopes() => to_indexed(text),
            _ if let Some(op) = &facts.hidden => {
                return Err(format!(
                    "its `endo` would have to perform `{op}`, and that name means something else there"
                ));
            }
            (Algebra::EilenbergMoore, Algebra::Indexed) => to_indexed(&to_functorial(text, name)),
            (Algebra::EilenbergMoore, _) => to_functorial(text, name),
            (Algebra::Indexed, _) => {
                let (text, second) = to_eilenberg_moore(false);
                second.iter().fold(to_functorial(&text, name), |text, second| to_functorial(&text, second))
            }
        };
        self.checked(converted)
    }

    fn checked(&mut self, text: String) -> Result<String, String> {
        let Err(Diagnostics { errors, .. }) = check::check(self.name, text.as_bytes(), self.loader, Default::default())
        else {
            return Ok(text);
        };
        let other = errors.iter().find(|error| error.kind != Kind::CannotForward);
        Err(other.map_or_else(
            || self.cannot_forward(),
            |it| format!("as {} it would not check: {}", self.target, it.message),
        ))
    }

    fn cannot_forward(&self) -> String {
        let why = match self.target {
            Algebra::Functorial => "an `endo` that rebuilds a scope cannot forward",
            Algebra::EilenbergMoore => "only a functorial handler can have a `forward`",
            Algebra::Indexed => "an indexed handler cannot forward",
        };
        format!("another's scoped operation may pass it, and {why}")
    }
}

/// Puts what `write` makes of a handler in its place. A text that does not parse is left for the checker to refuse.
fn rewrite<T: Default>(text: &str, name: &str, facts: &Facts, write: impl FnOnce(&Old) -> (String, T)) -> (String, T) {
    let file = File::parse(text);
    let Some(old) = Old::find(&file, name, facts) else { return (text.to_owned(), T::default()) };
    let (new, also) = write(&old);
    let lost = file.comments_lost(old.range.clone(), &new);
    ([&text[..old.range.start], &lost, new.trim_end(), &text[old.range.end..]].concat(), also)
}
