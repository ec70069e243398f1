//! Text to tokens.

use logos::{Lexer, Logos};

macro_rules! tokens {
    ($($variant:ident $text:literal)*) => {
        #[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
        #[logos(skip r"[ \t\n\x0c]+")]
        pub enum TokenKind {
            $(#[token($text)] $variant,)*
            #[regex("[a-z_][a-zA-Z0-9_]*")]
            Lower,
            #[regex("[A-Z][a-zA-Z0-9_]*")]
            Upper,
            #[regex("[0-9]", number)]
            Number,
            #[token("\"", string)]
            String,
            #[token("'", character)]
            Character,
            #[token("//", comment)]
            Comment,
            /// A stray character, or a string that does not end.
            Invalid,
            End,
        }

        impl TokenKind {
            /// The text of a keyword or a symbol.
            pub fn spelling(self) -> Option<&'static str> {
                match self { $(TokenKind::$variant => Some($text),)* _ => None }
            }
        }
    };
}

tokens! {
    Effect "effect" Else "else" False "false" Fn "fn" Handle "handle" Handler "handler" If "if" Import "import"
    Let "let" Mask "mask" Match "match" True "true" Type "type" Var "var" With "with"
    OpenParen "(" CloseParen ")" OpenBracket "[" CloseBracket "]" OpenBrace "{" CloseBrace "}"
    Comma "," Semicolon ";" Colon ":" Dot "." DotDot ".." Assign "=" Arrow "->" FatArrow "=>" Bar "|" Pipe "|>"
    Bang "!" Plus "+" Minus "-" Star "*" Slash "/" Percent "%" PlusPlus "++" AndAnd "&&" BarBar "||"
    Equal "==" NotEqual "!=" Less "<" LessEqual "<=" Greater ">" GreaterEqual ">="
}

impl TokenKind {
    pub fn opens(self) -> bool {
        matches!(self, TokenKind::OpenParen | TokenKind::OpenBracket | TokenKind::OpenBrace)
    }

    pub fn closes(self) -> bool {
        matches!(self, TokenKind::CloseParen | TokenKind::CloseBracket | TokenKind::CloseBrace)
    }
}

/// What only the parser can tell of a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The first token of an item, operation, part, clause, arm or statement.
    First,
    /// Belongs to what follows: a sign, a lambda's first bar, a row's `<`, or the bracket of a tuple or list.
    Prefix,
    /// Belongs to what precedes: a lambda's second bar, or a row's `>`.
    Suffix,
    /// Stands between two operands, handlers, constructors or alternatives.
    Infix,
    /// The `!` before a row.
    Row,
    /// Starts a row's second or later label, or its variable.
    InRow,
    /// Is really these two tokens.
    Split(TokenKind, TokenKind),
}

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: TokenKind,
    pub start: u32,
    pub end: u32,
}

impl Token {
    pub fn text(self, source: &str) -> &str {
        &source[self.start as usize..self.end as usize]
    }
}

/// Takes all that looks like part of the number, so that `12px` is one wrong literal.
fn number(lexer: &mut Lexer<TokenKind>) {
    let rest = lexer.remainder().as_bytes();
    let is_hex = rest.first() == Some(&b'x');
    let mut length = 0;
    while let Some(&byte) = rest.get(length) {
        let joins =
            byte == b'.' || matches!(byte, b'+' | b'-') && !is_hex && matches!(rest[..length], [.., b'e' | b'E']);
        if !(byte.is_ascii_alphanumeric()
            || byte == b'_'
            || joins && rest.get(length + 1).is_some_and(u8::is_ascii_digit))
        {
            break;
        }
        length += 1;
    }
    lexer.bump(length);
}

fn string(lexer: &mut Lexer<TokenKind>) -> bool {
    let rest = lexer.remainder().as_bytes();
    let mut length = 0;
    while let Some(&byte) = rest.get(length) {
        length += if byte == b'\\' { 2 } else { 1 };
        if byte == b'"' {
            lexer.bump(length);
            return true;
        }
    }
    lexer.bump(rest.len());
    false
}

/// Takes all up to the next quote on the line, so that `'ab'` is one wrong literal.
fn character(lexer: &mut Lexer<TokenKind>) -> bool {
    let rest = lexer.remainder().as_bytes();
    let mut length = 0;
    while let Some(&byte) = rest.get(length).filter(|&&byte| byte != b'\n') {
        length += if byte == b'\\' && rest.get(length + 1) != Some(&b'\n') { 2 } else { 1 };
        if byte == b'\'' {
            lexer.bump(length);
            return true;
        }
    }
    false
}

fn comment(lexer: &mut Lexer<TokenKind>) {
    let rest = lexer.remainder();
    lexer.bump(rest.find('\n').unwrap_or(rest.len()));
}

/// The tokens, which end with `End`, and the comments.
pub fn lex(text: &str) -> (Vec<Token>, Vec<Token>) {
    let mut tokens = Vec::with_capacity(text.len() / 3 + 1);
    let mut comments = Vec::new();
    for (kind, range) in TokenKind::lexer(text).spanned() {
        let kind = kind.unwrap_or(TokenKind::Invalid);
        let token = Token { kind, start: range.start as u32, end: range.end as u32 };
        if kind == TokenKind::Comment { &mut comments } else { &mut tokens }.push(token);
    }
    let end = tokens.last().map_or(0, |token| token.end);
    tokens.push(Token { kind: TokenKind::End, start: end, end });
    (tokens, comments)
}
