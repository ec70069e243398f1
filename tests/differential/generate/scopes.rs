//! Code that can tell which scopes it runs in, so that a clause that runs in the wrong place shows.

use super::handler::Handler;
use super::types::{Label, Row, Type};
use super::{Generator, Scope, Size};
use crate::marked::optional;

impl Generator {
    /// The outermost handler, whose scopes pass all the others.
    pub fn owner_of_scopes(&mut self, scope: &Scope) -> Option<Handler> {
        let others: Vec<_> = scope.row.labels.iter().filter(|label| label.effect != "Region").cloned().collect();
        if self.size != Size::Scopes || self.has_scopes(&others) {
            return None;
        }
        let effect = self.random.pick(&["Reader", "Reader", "Error"]).into();
        self.customary_handler(&Label { effect, argument: Some(Type::Int) })
    }

    /// The start of a scope: an operation, whose clause then runs inside that scope.
    pub fn opening(&mut self, scope: &Scope) -> String {
        if self.size != Size::Scopes {
            return String::new();
        }
        let nearest = scope.row.labels.iter().filter(|label| !label.is_fixed()).take(2).cloned().collect();
        let scope = scope.shallow().with_row(Row { labels: nearest, open: false });
        let call = if self.random.percent(30) { self.abort(&scope) } else { None };
        let call = call.or_else(|| Some(self.algebraic_call(&scope)?.0));
        call.map_or_else(String::new, |call| optional(&format!("let _ = {call}; ")))
    }

    /// A statement that prints what the nearest `local` gave, or throws to the nearest `catch`.
    pub fn telltale(&mut self, scope: &Scope) -> String {
        if self.size != Size::Scopes {
            return String::new();
        }
        let is_int = |label: &&Label| label.argument == Some(Type::Int);
        let label = self.random.pick_any(scope.row.visible().filter(is_int)).cloned();
        optional(&match label.as_ref().map(|label| label.effect.as_str()) {
            Some("Reader") if scope.row.has_console() => "println(show(ask())); ".into(),
            Some("Error") => format!("if {} {{ throw(7) }}; ", self.leaf(scope, &Type::Bool)),
            _ => String::new(),
        })
    }
}
