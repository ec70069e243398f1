//! A file's tokens and comments, each with the space that belongs before it.

use crate::syntax::token::{Role, Token, TokenKind as T, lex};

pub struct Word<'a> {
    pub kind: T,
    pub text: &'a str,
    /// The line breaks before it that are kept: at most two.
    pub breaks: usize,
    /// The spaces before it, unless it starts a line.
    pub spaces: usize,
    /// The author's spaces before it, beyond the first.
    pub padding: usize,
    pub is_first: bool,
    pub is_prefix: bool,
    pub is_suffix: bool,
    pub is_infix: bool,
    pub starts_row: bool,
    pub is_in_row: bool,
    /// The index of the last word of the group that this one opens, or its own.
    pub end: usize,
    /// The index of the bracket that this one closes.
    pub opener: usize,
}

pub fn words<'a>(text: &'a str, roles: &[(u32, Role)]) -> Vec<Word<'a>> {
    let (mut tokens, comments) = lex(text);
    tokens.pop();
    tokens.extend(comments);
    tokens.sort_by_key(|token| token.start);
    let mut roles = roles.iter().peekable();
    let mut words: Vec<Word> = Vec::with_capacity(tokens.len());
    let mut end = 0;
    for token in tokens {
        let mut rest = Some(token);
        while let Some(mut token) = rest.take() {
            let own: Vec<_> =
                std::iter::from_fn(|| roles.next_if(|(at, _)| *at <= token.start)).map(|(_, role)| *role).collect();
            if let Some(&Role::Split(first, second)) = own.last() {
                rest = Some(Token { kind: second, start: token.start + 1, ..token });
                token = Token { kind: first, end: token.start + 1, ..token };
            }
            let gap = &text[std::mem::replace(&mut end, token.end as usize)..token.start as usize];
            words.push(word(token.kind, token.text(text), gap, &own, words.last()));
        }
    }
    pair_brackets(&mut words);
    words
}

fn word<'a>(kind: T, text: &'a str, gap: &str, roles: &[Role], before: Option<&Word>) -> Word<'a> {
    let mut word = Word {
        kind,
        text: text.trim_end(),
        breaks: gap.matches('\n').count().min(2),
        spaces: 0,
        padding: gap.len().saturating_sub(1),
        is_first: roles.contains(&Role::First),
        is_prefix: roles.contains(&Role::Prefix) || kind == T::DotDot,
        is_suffix: roles.contains(&Role::Suffix) || matches!(kind, T::Comma | T::Semicolon | T::Colon | T::Dot),
        is_infix: roles.contains(&Role::Infix),
        starts_row: roles.contains(&Role::Row),
        is_in_row: roles.contains(&Role::InRow),
        end: 0,
        opener: 0,
    };
    let Some(before) = before else { return Word { breaks: 0, ..word } };
    word.spaces = spaces(before, &word, gap);
    if before.kind != T::Comment && stays_on_line(before, &word) {
        word.breaks = 0;
    } else if before.kind == T::Comma && kind == T::CloseBrace {
        word.breaks = 1;
    } else if before.kind.opens() || kind.closes() || word.is_infix {
        word.breaks = word.breaks.min(1);
    }
    word
}

fn is_attached(word: &Word) -> bool {
    word.is_suffix || matches!(word.kind, T::OpenParen | T::OpenBracket) && !word.is_prefix
}

fn spaces(before: &Word, word: &Word, gap: &str) -> usize {
    match (before.kind, word.kind) {
        // Comments at the ends of lines stay aligned as the author had them.
        (_, T::Comment) => gap.len().max(1),
        (T::Bar, T::Bar) => 1,
        (T::OpenBrace, T::CloseBrace)
        | (T::OpenParen | T::OpenBracket | T::Dot, _)
        | (_, T::CloseParen | T::CloseBracket) => 0,
        (_, T::Lower) if word.is_first && matches!(word.text, "op" | "scoped") && before.kind != T::OpenBrace => 2,
        _ => usize::from(!before.is_prefix && !is_attached(word)),
    }
}

fn stays_on_line(before: &Word, word: &Word) -> bool {
    let is_body = word.kind == T::OpenBrace && !word.is_first && !before.kind.opens() && before.kind != T::Comma;
    is_body
        || is_attached(word)
        || matches!(word.kind, T::Else | T::FatArrow)
        || before.kind == T::Else
        || before.kind.opens() && word.kind.closes()
}

/// A closing `)` or `]` starts a line only if its partner ends one, which the layout sees to.
fn pair_brackets(words: &mut [Word]) {
    let mut open = Vec::new();
    for index in 0..words.len() {
        words[index].end = index;
        if words[index].kind.opens() {
            open.push(index);
        } else if let Some(opener) = open.pop_if(|_| words[index].kind.closes()) {
            words[opener].end = index;
            words[index].opener = opener;
            if words[index].kind != T::CloseBrace && words[index - 1].kind != T::Comment {
                words[index].breaks = 0;
            }
        }
    }
}
