//! Parses patterns.

use super::ast::{Fields, Name, Pattern, PatternKind};
use super::parser::{Parse, Parser};
use super::token::{Role, TokenKind as T};

pub(super) fn binding(name: Name) -> Pattern {
    let kind = if &*name.text == "_" { PatternKind::Wildcard } else { PatternKind::Bind(name.text) };
    Pattern { kind, span: name.span }
}

impl Parser<'_> {
    pub(super) fn pattern(&mut self) -> Parse<Pattern> {
        let start = self.span();
        let first = self.single_pattern()?;
        if self.peek() != T::Bar {
            return Ok(first);
        }
        let mut alternatives = vec![first];
        while self.eat_infix(T::Bar) {
            alternatives.push(self.single_pattern()?);
        }
        Ok(Pattern { kind: PatternKind::Or(alternatives), span: self.since(start) })
    }

    /// A pattern with no `|` outside brackets.
    pub(super) fn single_pattern(&mut self) -> Parse<Pattern> {
        self.nested(|parser| {
            let start = parser.span();
            let kind = match parser.peek() {
                _ if parser.at_literal() => PatternKind::Literal(parser.literal()?),
                kind if kind == T::Upper || parser.at_prefix() => parser.constructor_pattern()?,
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

    fn constructor_pattern(&mut self) -> Parse<PatternKind> {
        let (name, opening) = (Box::new(self.path(T::Upper, "a constructor")?), self.span());
        if !self.eat(T::OpenParen) {
            return Ok(PatternKind::Ctor(name, Fields { values: Vec::new(), labels: Vec::new() }, false));
        }
        let fields = self.fields(Self::pattern)?;
        let is_open = matches!(self.tokens[self.position - 1].kind, T::Comma | T::OpenParen) && self.eat(T::DotDot);
        if is_open {
            self.eat(T::Comma);
            self.expect(T::CloseParen)?;
        } else {
            self.close_list(opening, T::CloseParen)?;
        }
        Ok(PatternKind::Ctor(name, fields, is_open))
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
