//! The values of literals.

use super::parser::{Parse, Parser};
use super::token::{Role, TokenKind as T};
use crate::diagnostic::{Diagnostic, Kind};
use crate::source::Span;
use crate::typed::Literal;

impl Parser<'_> {
    pub(super) fn at_literal(&self) -> bool {
        matches!(self.peek(), T::Number | T::String | T::True | T::False)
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
            _ => Ok(Literal::Bool(self.advance().kind == T::True)),
        }
    }

    pub(super) fn string(&mut self) -> Parse<String> {
        let token = self.advance();
        let quoted = token.text(self.text);
        let mut rest = &quoted[1..quoted.len() - 1];
        let mut value = String::with_capacity(rest.len());
        while let Some((plain, escaped)) = rest.split_once('\\') {
            value.push_str(plain);
            let Some((character, after)) = escape(escaped) else {
                let start = token.end - escaped.len() as u32 - 2;
                let span = Span { file: self.file, start, end: start + 2 };
                let note = r#"the escapes are \n \r \t \0 \\ \" and \u{hex} with the code of a character"#;
                return Err(self.fail(Diagnostic::new(Kind::Literal, span, "invalid escape in a string").note(note)));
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
