//! The parser's cursor, its errors and its recovery from them.

use super::ast::{Fields, Module, Name, Type};
use super::token::{Role, Token, TokenKind as T, lex};
use crate::diagnostic::{Diagnostic, Kind};
use crate::limits;
use crate::source::{FileId, Span};

/// A file's tree, which lacks the items that could not be read, and all its errors.
pub struct Parsed {
    pub module: Module,
    pub errors: Vec<Diagnostic>,
}

pub fn parse(file: FileId, text: &str) -> Parsed {
    let mut parser = Parser::new(file, text);
    let module = parser.module();
    Parsed { module, errors: parser.errors }
}

/// What the formatter must know of the tokens at these offsets, in order, or the errors in the file.
pub fn parse_roles(file: FileId, text: &str) -> Result<Vec<(u32, Role)>, Vec<Diagnostic>> {
    let mut parser = Parser { roles: Some(Vec::new()), ..Parser::new(file, text) };
    parser.module();
    if parser.errors.is_empty() { Ok(parser.roles.unwrap_or_default()) } else { Err(parser.errors) }
}

pub fn parse_type(file: FileId, text: &str) -> Option<Type> {
    Parser::new(file, text).ty().ok()
}

/// The error has been recorded.
pub(super) struct Failed;

pub(super) type Parse<V> = Result<V, Failed>;

pub(super) struct Parser<'a> {
    pub file: FileId,
    pub text: &'a str,
    pub tokens: Vec<Token>,
    pub position: usize,
    pub errors: Vec<Diagnostic>,
    roles: Option<Vec<(u32, Role)>>,
    /// Where the last token taken ends.
    taken_to: u32,
    nesting: u32,
    /// The greatest depth among the trees finished at this level of nesting.
    depth: u32,
    lacks_closing_brace: bool,
    /// The rest of the item cannot be trusted, so recovery goes on at the next one.
    pub item_is_lost: bool,
}

impl<'a> Parser<'a> {
    fn new(file: FileId, text: &'a str) -> Self {
        let (tokens, _) = lex(text);
        let count = |kind| tokens.iter().filter(|token| token.kind == kind).count();
        let lacks_closing_brace = count(T::OpenBrace) > count(T::CloseBrace);
        let errors = Vec::new();
        Self {
            file,
            text,
            tokens,
            position: 0,
            errors,
            roles: None,
            taken_to: 0,
            nesting: 0,
            depth: 0,
            lacks_closing_brace,
            item_is_lost: false,
        }
    }

    pub fn token(&self) -> Token {
        self.tokens[self.position]
    }

    pub fn peek(&self) -> T {
        self.token().kind
    }

    pub fn ahead(&self, distance: usize) -> T {
        self.tokens.get(self.position + distance).map_or(T::End, |token| token.kind)
    }

    pub fn span(&self) -> Span {
        self.span_of(self.token())
    }

    pub fn span_of(&self, token: Token) -> Span {
        Span { file: self.file, start: token.start, end: token.end }
    }

    /// From the start of `first` to the end of the last token taken.
    pub fn since(&self, first: Span) -> Span {
        Span { end: self.taken_to.max(first.start), ..first }
    }

    /// Notes the role of the next token.
    pub fn mark(&mut self, role: Role) {
        if let Some(roles) = &mut self.roles {
            roles.push((self.tokens[self.position].start, role));
        }
    }

    pub fn advance(&mut self) -> Token {
        let token = self.token();
        self.position += usize::from(token.kind != T::End);
        self.taken_to = token.end;
        token
    }

    pub fn eat(&mut self, kind: T) -> bool {
        let found = self.peek() == kind;
        if found {
            self.advance();
        }
        found
    }

    pub fn eat_infix(&mut self, kind: T) -> bool {
        if self.peek() == kind {
            self.mark(Role::Infix);
        }
        self.eat(kind)
    }

    pub fn at_word(&self, word: &str) -> bool {
        self.peek() == T::Lower && self.token().text(self.text) == word
    }

    pub fn eat_word(&mut self, word: &str) -> bool {
        self.at_word(word) && self.eat(T::Lower)
    }

    /// Takes the sign `first` that ends a row or a lambda's parameters. It may be half of the token `whole`, as in
    /// `|a||b| a` or `! <E>= f`.
    pub fn eat_closing_sign(&mut self, whole: T, first: T, second: T) -> bool {
        self.mark(Role::Suffix);
        if self.peek() != whole {
            return self.eat(first);
        }
        self.mark(Role::Split(first, second));
        let token = &mut self.tokens[self.position];
        *token = Token { kind: second, start: token.start + 1, end: token.end };
        self.taken_to = token.start;
        true
    }

    pub fn expect(&mut self, kind: T) -> Parse<()> {
        if self.eat(kind) { Ok(()) } else { Err(self.expected(&format!("`{}`", kind.spelling().unwrap_or("")))) }
    }

    pub fn name_of(&self, token: Token) -> Name {
        Name { prefix: None, text: token.text(self.text).into(), span: self.span_of(token) }
    }

    /// A name of the class `Lower` or `Upper`.
    pub fn name(&mut self, class: T, what: &str) -> Parse<Name> {
        if self.peek() == class {
            let token = self.advance();
            return Ok(self.name_of(token));
        }
        let found = self.token().text(self.text);
        Err(match self.peek() {
            T::Lower => self.expected_with(what, "this name must start with a capital letter"),
            T::Upper => self.expected_with(what, "this name must start with a lower-case letter or `_`"),
            kind if kind.spelling().is_some() && found.starts_with(char::is_alphabetic) => {
                self.expected_with(what, &format!("`{found}` is a reserved word"))
            }
            _ => self.expected(what),
        })
    }

    pub fn at_prefix(&self) -> bool {
        self.peek() == T::Lower && self.ahead(1) == T::Dot
    }

    /// A name that may have a prefix.
    pub fn path(&mut self, class: T, what: &str) -> Parse<Name> {
        if !self.at_prefix() {
            return self.name(class, what);
        }
        let prefix = self.name(T::Lower, what)?;
        self.advance();
        let name = self.name(class, what)?;
        Ok(Name { prefix: Some(prefix.text), text: name.text, span: self.since(prefix.span) })
    }

    /// Values by position and then by label, up to a `)` or `..`, which is left.
    pub fn fields<V>(&mut self, value: fn(&mut Self) -> Parse<V>) -> Parse<Fields<V>> {
        let mut labels = Vec::new();
        let values = self.separated(&[T::CloseParen, T::DotDot], |parser| {
            if parser.peek() == T::Lower && parser.ahead(1) == T::Colon {
                labels.push(parser.name(T::Lower, "a label")?);
                parser.advance();
            } else if !labels.is_empty() {
                return Err(parser.expected_with("a label", "after a field with a label, each field has one"));
            }
            value(parser)
        })?;
        Ok(Fields { values, labels })
    }

    /// Items between commas, up to a token that `ends` the list, which is left.
    pub fn separated<V>(&mut self, ends: &[T], mut item: impl FnMut(&mut Self) -> Parse<V>) -> Parse<Vec<V>> {
        let mut items = Vec::new();
        while !ends.contains(&self.peek()) {
            items.push(item(self)?);
            if !self.eat(T::Comma) {
                break;
            }
        }
        Ok(items)
    }

    /// Items between commas, inside a pair of brackets.
    pub fn list<V>(&mut self, open: T, close: T, item: impl FnMut(&mut Self) -> Parse<V>) -> Parse<Vec<V>> {
        let opening = self.span();
        self.expect(open)?;
        let items = self.separated(&[close], item)?;
        self.close_list(opening, close)?;
        Ok(items)
    }

    pub fn parenthesised<V>(&mut self, item: impl FnMut(&mut Self) -> Parse<V>) -> Parse<Vec<V>> {
        self.list(T::OpenParen, T::CloseParen, item)
    }

    /// A tuple, or one item in parentheses.
    pub fn grouped<V>(&mut self, item: impl FnMut(&mut Self) -> Parse<V>) -> Parse<Vec<V>> {
        self.mark(Role::Prefix);
        self.parenthesised(item)
    }

    pub fn close_list(&mut self, opening: Span, close: T) -> Parse<()> {
        if self.eat(close) {
            return Ok(());
        }
        let error = self.unexpected(&format!("`,` or `{}`", close.spelling().unwrap_or("")));
        Err(self.fail(error.label(opening, "the list starts here")))
    }

    /// Takes the `}` that ends the braces at `opening`, if it is next.
    pub fn eat_closing_brace(&mut self, opening: Span) -> Parse<bool> {
        if self.peek() == T::End || self.lacks_closing_brace && self.at_item() && self.at_margin() {
            self.item_is_lost = true;
            let error = Diagnostic::new(Kind::Syntax, opening, "this `{` is never closed");
            return Err(self.fail(error.label(self.span(), "a `}` is missing before here")));
        }
        Ok(self.eat(T::CloseBrace))
    }

    pub fn nested<V>(&mut self, inner: impl FnOnce(&mut Self) -> Parse<V>) -> Parse<V> {
        if self.nesting == limits::NESTING {
            return Err(self.past_limit(format!("this is nested deeper than the limit of {} levels", limits::NESTING)));
        }
        let siblings = std::mem::take(&mut self.depth);
        self.nesting += 1;
        let value = inner(self);
        self.nesting -= 1;
        self.depth = siblings.max(self.depth + 1);
        value
    }

    /// Counts a link of a chain, which deepens the tree though not the parser's own stack.
    pub fn link(&mut self) -> Parse<()> {
        self.depth += 1;
        if self.depth > limits::CHAIN {
            return Err(self.past_limit(format!("this chain is longer than the limit of {} links", limits::CHAIN)));
        }
        Ok(())
    }

    fn past_limit(&mut self, message: String) -> Failed {
        self.item_is_lost = true;
        self.fail(
            Diagnostic::new(Kind::Limit, self.span(), message).note("name its parts with `let` or with functions"),
        )
    }

    pub fn fail(&mut self, error: Diagnostic) -> Failed {
        if self.errors.len() > limits::ERRORS {
            self.position = self.tokens.len() - 1;
        } else if self.errors.last().is_none_or(|last| last.span != error.span) {
            self.errors.push(error);
        }
        Failed
    }

    pub fn expected(&mut self, what: &str) -> Failed {
        let error = self.unexpected(what);
        self.fail(error)
    }

    pub fn expected_with(&mut self, what: &str, note: &str) -> Failed {
        let error = self.unexpected(what);
        self.fail(if self.peek() == T::Invalid { error } else { error.note(note) })
    }

    fn unexpected(&self, what: &str) -> Diagnostic {
        let text = self.token().text(self.text);
        let found = match self.peek() {
            T::Invalid => return self.invalid_token(),
            T::Slash if self.ahead(1) == T::Star => "`/*`, but a comment starts with `//`".to_owned(),
            T::End => "the end of the file".to_owned(),
            T::String => "a string".to_owned(),
            _ => format!("`{text}`"),
        };
        let error = Diagnostic::new(Kind::Syntax, self.span(), format!("expected {what}, found {found}"));
        // A string that lacks its closing quote runs on to the next one, and the error shows only after that.
        match self.position.checked_sub(1).map(|before| self.tokens[before]) {
            Some(before) if before.kind == T::String && before.text(self.text).contains('\n') => {
                error.label(self.span_of(before), "this string runs over several lines: is a `\"` missing?")
            }
            _ => error,
        }
    }

    fn invalid_token(&self) -> Diagnostic {
        let character = self.text[self.token().start as usize..].chars().next().unwrap_or(' ');
        let named = |what| format!("unexpected {what} `{character}` (U+{:04X})", character as u32);
        let unseen = |what| format!("unexpected {what} character U+{:04X}", character as u32);
        let (message, note) = match character {
            '"' if self.token().text(self.text).lines().next().is_some_and(|line| line.contains(['“', '”'])) => (
                "this string is never closed".to_owned(),
                Some("a typographic quote does not end a string: write `\"`"),
            ),
            '"' => ("this string is never closed".to_owned(), Some("end it with `\"`")),
            '“' | '”' | '„' | '‘' | '’' | '«' | '»' => {
                (named("typographic quote"), Some("write strings in plain quotes: `\"`"))
            }
            '\'' => (named("quote"), Some("a character stands between two, as `'a'` does, and a string in `\"`")),
            '`' => (named("quote"), Some("write strings in double quotes: `\"`")),
            '–' | '—' | '−' | '‐' | '‑' => (named("typographic dash"), Some("write a plain `-`")),
            '…' => (named("ellipsis"), Some("write two plain dots: `..`")),
            '#' => (named("character"), Some("a comment starts with `//`")),
            '&' => (named("character"), Some("write `&&` for truth values, or `bit_and` for integers")),
            '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' | '\u{ad}' => (unseen("invisible"), Some("delete it")),
            _ if character.is_whitespace() => {
                (unseen("space"), Some("write a plain space, not a non-breaking or a wide one"))
            }
            _ if character.is_control() => (unseen("control"), Some("delete it")),
            _ if character.is_alphabetic() => (named("letter"), Some("a name has only ASCII letters, digits and `_`")),
            _ => (named("character"), None),
        };
        note.into_iter().fold(Diagnostic::new(Kind::Syntax, self.span(), message), Diagnostic::note)
    }

    pub fn at_item(&self) -> bool {
        let start = usize::from(self.at_word("private"));
        let word = self.tokens.get(self.position + start).map_or("", |token| token.text(self.text));
        match (self.ahead(start), self.ahead(start + 1)) {
            (T::Import | T::Type | T::Effect | T::Handler, _) | (T::Fn, T::Lower) => true,
            (T::Lower, T::Lower) => matches!(word, "law" | "const"),
            (T::Lower, T::Upper) => word == "alias",
            _ => false,
        }
    }

    fn at_margin(&self) -> bool {
        self.text[..self.token().start as usize].ends_with('\n')
    }

    /// Goes on after the broken item that starts at the token `start`.
    pub fn skip_item(&mut self, start: usize) {
        let failed_at = std::mem::replace(&mut self.position, start);
        let mut open = 0;
        loop {
            let kind = self.advance().kind;
            open += i64::from(kind.opens()) - i64::from(kind.closes());
            let is_next = self.at_item() && (self.at_margin() || open == 0 && kind == T::CloseBrace);
            if self.peek() == T::End || self.position >= failed_at && is_next {
                break;
            }
        }
    }

    /// Goes on after the broken statement that starts at the token `start`, if its brackets show where it ends.
    pub fn skip_statement(&mut self, start: usize) -> Parse<()> {
        let mut open = Vec::new();
        for at in start..self.tokens.len() {
            match self.tokens[at].kind {
                _ if self.item_is_lost => break,
                T::Semicolon if open.is_empty() && at >= self.position => {
                    self.position = at + 1;
                    return Ok(());
                }
                T::OpenParen => open.push(T::CloseParen),
                T::OpenBracket => open.push(T::CloseBracket),
                T::OpenBrace => open.push(T::CloseBrace),
                kind if kind.closes() && open.pop() != Some(kind) => break,
                _ => {}
            }
        }
        self.item_is_lost = true;
        Err(Failed)
    }
}
