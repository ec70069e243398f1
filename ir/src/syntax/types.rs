//! Parses types and rows.

use super::ast::{Applied, Row, Type, TypeKind};
use super::parser::{Parse, Parser};
use super::token::{Role, TokenKind as T};

impl Parser<'_> {
    pub(super) fn ty(&mut self) -> Parse<Type> {
        self.nested(|parser| {
            let start = parser.span();
            let kind = match parser.peek() {
                T::Lower if !parser.at_prefix() => TypeKind::Variable(parser.name(T::Lower, "a type")?),
                T::OpenParen => match <[Type; 1]>::try_from(parser.grouped(Self::ty)?) {
                    Ok([grouped]) => return Ok(grouped),
                    Err(items) => TypeKind::Tuple(items),
                },
                T::Fn => {
                    parser.advance();
                    let params = parser.parenthesised(Self::ty)?;
                    TypeKind::Fn(params, parser.type_after(T::Arrow)?.map(Box::new), parser.effects()?.map(Box::new))
                }
                _ => TypeKind::Named(parser.applied("a type")?),
            };
            Ok(Type { kind, span: parser.since(start) })
        })
    }

    /// An optional `-> type` or `: type`.
    pub(super) fn type_after(&mut self, sign: T) -> Parse<Option<Type>> {
        self.eat(sign).then(|| self.ty()).transpose()
    }

    /// An optional `! row`.
    pub(super) fn effects(&mut self) -> Parse<Option<Row>> {
        if self.peek() == T::Bang {
            self.mark(Role::Row);
        }
        self.eat(T::Bang).then(|| self.row()).transpose()
    }

    pub(super) fn applied(&mut self, what: &str) -> Parse<Applied> {
        let name = self.path(T::Upper, what)?;
        if self.peek() == T::Less {
            return Err(self.expected_with("`[`", "type arguments stand in square brackets: `List[Int]`"));
        }
        let has_args = self.peek() == T::OpenBracket;
        let args = if has_args { self.list(T::OpenBracket, T::CloseBracket, Self::argument)? } else { Vec::new() };
        Ok(Applied { name, args })
    }

    /// A type or a row.
    pub(super) fn argument(&mut self) -> Parse<Type> {
        if self.peek() != T::Less {
            return self.ty();
        }
        let row = self.nested(Self::row)?;
        Ok(Type { span: row.span, kind: TypeKind::Row(Box::new(row)) })
    }

    fn row(&mut self) -> Parse<Row> {
        let start = self.span();
        if self.peek() == T::Lower {
            return Ok(Row { labels: Vec::new(), tail: Some(self.name(T::Lower, "a row")?), span: start });
        }
        self.mark(Role::Prefix);
        if !self.eat(T::Less) {
            let note = match self.peek() {
                T::Upper => "an effect, or an alias of a row, stands in angle brackets",
                _ => "a row looks like `<>`, `<Console>`, `<State[Int] | e>` or `e`",
            };
            return Err(self.expected_with("a row", note));
        }
        let labels = self.separated(&[T::Bar, T::Greater, T::GreaterEqual], |parser| {
            if parser.tokens[parser.position - 1].kind == T::Comma {
                parser.mark(Role::InRow);
            }
            parser.applied("an effect")
        })?;
        if self.peek() == T::Bar {
            self.mark(Role::InRow);
        }
        let tail = self.eat(T::Bar).then(|| self.name(T::Lower, "a row variable")).transpose()?;
        if !self.eat_closing_sign(T::GreaterEqual, T::Greater, T::Assign) {
            return Err(self.expected("`>`"));
        }
        Ok(Row { labels, tail, span: self.since(start) })
    }
}
