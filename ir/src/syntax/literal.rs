//! The values of literals.

use super::parser::{Parse, Parser};
use super::token::{Role, TokenKind as T};
use crate::diagnostic::{Diagnostic, Kind};
use crate::source::Span;
use crate::typed::Literal;

impl Parser<'_> {
    pub(super) fn at_literal(&self) -> bool {
        matches!(self.peek(), T::Number | T::String | T::Character | T::True | T::False)
            || self.peek() == T::Minus && self.ahead(1) == T::Number
    }

    pub(super) fn literal(&mut self) -> Parse<Literal> {
        let start = self.span();
        let is_negative = self.peek() == T::Minus;
        if is_negative {
            self.mark(Role::Prefix);
            self.advance();
        }
        match self.peek() {
            T::Number => number(self.advance().text(self.text), is_negative).map_err(|(message, note)| {
                self.fail(Diagnostic::new(Kind::Literal, self.since(start), message).note(note))
            }),
            T::String => Ok(Literal::Str(self.string()?.into())),
            T::Character => self.character(),
            _ => Ok(Literal::Bool(self.advance().kind == T::True)),
        }
    }

    fn character(&mut self) -> Parse<Literal> {
        let span = self.span();
        let text = self.string()?;
        let mut characters = text.chars();
        if let (Some(only), None) = (characters.next(), characters.next()) {
            return Ok(Literal::Int(u32::from(only).into()));
        }
        let error = Diagnostic::new(Kind::Literal, span, "single quotes hold exactly one character");
        Err(self.fail(error.note("write strings in double quotes: `\"`")))
    }

    /// The text between the quotes of a string or a character.
    pub(super) fn string(&mut self) -> Parse<String> {
        let token = self.advance();
        let quoted = token.text(self.text);
        let mut rest = &quoted[1..quoted.len() - 1];
        let mut value = String::with_capacity(rest.len());
        while let Some((plain, escaped)) = rest.split_once('\\') {
            value.push_str(plain);
            let quote = escaped.strip_prefix('\'').filter(|_| token.kind == T::Character).map(|after| ('\'', after));
            let Some((character, after)) = quote.or_else(|| escape(escaped)) else {
                let start = token.end - escaped.len() as u32 - 2;
                let span = Span { file: self.file, start, end: start + 2 };
                let note = r#"the escapes are \n \r \t \0 \\ \" and \u{hex} with the code of a character"#;
                let what = if token.kind == T::Character { "character" } else { "string" };
                let error = Diagnostic::new(Kind::Literal, span, format!("invalid escape in a {what}"));
                return Err(self.fail(error.note(note)));
            };
            value.push(character);
            rest = after;
        }
        Ok(value + rest)
    }
}

/// The character that the text after a backslash stands for, and the text after that.
fn escape(text: &str) -> Option<(char, &str)> {
    if let Some(braced) = text.strip_prefix("u{") {
        let (digits, after) = braced.split_once('}').filter(|_| !braced.starts_with('+'))?;
        return Some((char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, after));
    }
    let character = match text.as_bytes().first()? {
        b'n' => '\n',
        b'r' => '\r',
        b't' => '\t',
        b'0' => '\0',
        b'\\' => '\\',
        b'"' => '"',
        _ => return None,
    };
    Some((character, &text[1..]))
}

fn number(text: &str, is_negative: bool) -> Result<Literal, (&'static str, &'static str)> {
    let plain = text.replace('_', "");
    let (digits, radix) = plain.strip_prefix("0x").map_or((&*plain, 10), |digits| (digits, 16));
    if !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix)) {
        let magnitude = i128::from_str_radix(digits, radix).ok();
        let value = magnitude.and_then(|value| i64::try_from(if is_negative { -value } else { value }).ok());
        let range = "an `Int` lies between -9223372036854775808 and 9223372036854775807";
        return value.map(Literal::Int).ok_or(("this integer is out of range", range));
    }
    match plain.parse::<f64>() {
        Ok(value) => Ok(Literal::Float(if is_negative { -value } else { value })),
        Err(_) => Err(("this is not a number", "numbers look like `42`, `1_000`, `0xff`, `2.5` and `1e-3`")),
    }
}
