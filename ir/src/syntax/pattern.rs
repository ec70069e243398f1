//! Parses patterns.

use super::ast::{Name, Pattern, PatternKind};
use super::parser::{Parse, Parser};
use super::token::{Role, TokenKind as T};

pub(super) fn binding(name: Name) -> Pattern {
    let kind = if &*name.text == "_" { PatternKind::Wildcard } else { PatternKind::Bind(name.text) };
    Pattern { kind, span: name.span }
}

impl Parser<'_> {
    pub(super) fn pattern(&mut self) -> Parse<Pattern> {
        self.nested(|parser| {
            let start = parser.span();
            let kind = match parser.peek() {
                _ if parser.at_literal() => PatternKind::Literal(parser.literal()?),
                T::Upper => {
                    let name = parser.name(T::Upper, "a pattern")?;
                    let has_fields = parser.peek() == T::OpenParen;
                    PatternKind::Ctor(name, if has_fields { parser.parenthesised(Self::pattern)? } else { Vec::new() })
                }
                T::OpenParen => match <[Pattern; 1]>::try_from(parser.grouped(Self::pattern)?) {
                    Ok([grouped]) => return Ok(grouped),
                    Err(items) => PatternKind::Tuple(items),
                },
                T::OpenBracket => {
                    let (items, tail) = parser.list_syntax(Self::pattern)?;
                    // Each item becomes a constructor around the rest.
                    items.iter().try_for_each(|_| parser.link())?;
                    PatternKind::List(items, tail)
                }
                _ => return Ok(binding(parser.name(T::Lower, "a pattern")?)),
            };
            Ok(Pattern { kind, span: parser.since(start) })
        })
    }

    /// `[items, ..tail]`
    pub(super) fn list_syntax<V>(&mut self, item: fn(&mut Self) -> Parse<V>) -> Parse<(Vec<V>, Option<Box<V>>)> {
        let opening = self.span();
        self.mark(Role::Prefix);
        self.advance();
        let items = self.separated(&[T::CloseBracket, T::DotDot], item)?;
        if !self.eat(T::DotDot) {
            self.close_list(opening, T::CloseBracket)?;
            return Ok((items, None));
        }
        let tail = item(self)?;
        self.eat(T::Comma);
        self.expect(T::CloseBracket)?;
        Ok((items, Some(Box::new(tail))))
    }
}
