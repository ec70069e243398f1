//! Why a consumer or a σ stays outside its handler, and what would let it in.

use super::totality::{Cause, Partial};
use effc_ir::source::Sources;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Obstacle {
    Indexed,
    /// The handler's result is used more than once.
    Shared,
    /// The consumer would have to change places with the effects of the handled code.
    NotTotal(Partial),
    /// An argument of the consumer cannot be evaluated before the `handle`.
    LateArgument,
    /// An outer handler's result holds this one's in a way that the consumer does not cover.
    OuterHandler(String),
    /// Rewriting stopped at `term`.
    MissingLaw {
        clause: String,
        term: String,
        /// The variables of `term`, with their types.
        variables: String,
    },
    /// The clause does something with `k` or its result that is not the consumer.
    OtherUse {
        clause: String,
    },
    /// The consumer's arguments for one resumption depend on its own result or a later one's.
    Order {
        clause: String,
    },
    TooLarge,
    /// An Eilenberg-Moore handler.
    NoEndo,
    /// The code under the `handle` has no scoped operation that reaches the handler.
    NoScopes,
    /// No σ keeps enough for this clause and still drops something.
    WholeScope {
        clause: String,
    },
}

impl Partial {
    /// What the code does, and where.
    pub fn describe(&self, sources: &Sources) -> String {
        let what = match self.cause {
            Cause::Effect(_) => "performs an effect",
            Cause::Failure => "can fail",
            Cause::Recursion => "has recursion that is not known to end",
            Cause::UnknownFunction => "calls a function that is not known there",
            Cause::Handle => "holds a `handle`",
            Cause::Mask => "masks one of the handled effects",
        };
        format!("{what} ({})", sources.position(self.span))
    }
}

impl Obstacle {
    pub fn reason(&self, sources: &Sources) -> String {
        match self {
            Obstacle::Indexed => "an indexed handler has one carrier for all levels of scopes".into(),
            Obstacle::NoEndo => "the scoped clauses handle their scopes themselves".into(),
            Obstacle::NoScopes => "no scope reaches the handler here".into(),
            Obstacle::WholeScope { clause } => format!("`{clause}` needs the whole result of a scope"),
            Obstacle::Shared => "the handler's result is used more than once".into(),
            Obstacle::NotTotal(partial) => {
                format!("it {}, so it cannot move past what runs before it", partial.describe(sources))
            }
            Obstacle::LateArgument => "one of its arguments cannot be evaluated before the `handle`".into(),
            Obstacle::OuterHandler(name) => format!("it cannot pass the outer handler `{name}`"),
            Obstacle::MissingLaw { clause, term, .. } => {
                format!("in `{clause}`, no law or definition rewrites `{term}`")
            }
            Obstacle::OtherUse { clause } => format!("`{clause}` needs more of `k`'s result than the consumer keeps"),
            Obstacle::Order { clause } => {
                format!("in `{clause}`, its arguments for a call of `k` are not known when that call is made")
            }
            Obstacle::TooLarge => "it would take more rewriting or copying than effc allows for one `handle`".into(),
        }
    }

    pub fn advice(&self) -> String {
        match self {
            Obstacle::Indexed | Obstacle::NoEndo => "write the handler with an `endo` part".into(),
            Obstacle::NoScopes => String::new(),
            Obstacle::WholeScope { clause } if clause == "forward" => {
                "keep other handlers' scopes out of this `handle`".into()
            }
            Obstacle::WholeScope { .. } => {
                "look at scopes by a `match` that drops a part, or by one function with laws".into()
            }
            Obstacle::Shared => "compute all that is needed in one consumer, such as a `fold` to a tuple".into(),
            Obstacle::NotTotal(Partial { cause, .. }) => match cause {
                Cause::Effect(_) | Cause::Handle | Cause::Mask => {
                    "keep the consumer pure, and perform the effects on its result"
                }
                Cause::Failure => "return a value in place of failing, and test a divisor before dividing by it",
                Cause::Recursion => "recurse on a part of one argument, or count to a bound with `<` or `>`",
                Cause::UnknownFunction => "pass a lambda or a named function directly",
            }
            .into(),
            Obstacle::LateArgument => "bind that argument by a `let` before the `handle`".into(),
            Obstacle::OuterHandler(_) => "apply the consumer inside that handler".into(),
            Obstacle::MissingLaw { term, variables, .. } => {
                format!("if the consumer is a morphism, state how: `law name({variables}): {term} == …`")
            }
            Obstacle::OtherUse { .. } => {
                "combine the results of `k` by constructors, or by a function with a law".into()
            }
            Obstacle::Order { .. } => "consume the results in the order in which the clause computes them".into(),
            Obstacle::TooLarge => {
                "make the clauses and the consumer smaller, or call the consumer right on the `handle`".into()
            }
        }
    }
}
