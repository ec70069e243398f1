//! A parsed file, and the ways to take pieces from its text.

use crate::source::{FileId, Span};
use crate::syntax::ast::{Clause, Module};
use crate::syntax::parse;
use crate::syntax::token::{Token, TokenKind, lex};
use std::collections::BTreeMap;
use std::ops::Range;

pub struct File<'t> {
    pub text: &'t str,
    pub module: Module,
    pub tokens: Vec<Token>,
    comments: Vec<Token>,
}

/// What replaces some ranges of a file. One inside another is ignored: it has gone into the other's text.
#[derive(Clone, Default)]
pub struct Edits(BTreeMap<usize, (usize, String)>);

fn within<'a>(tokens: &'a [Token], range: &Range<usize>) -> &'a [Token] {
    let [first, after] = [range.start, range.end].map(|at| tokens.partition_point(|token| (token.start as usize) < at));
    &tokens[first..after.max(first)]
}

impl<'t> File<'t> {
    pub fn parse(text: &'t str) -> File<'t> {
        let (tokens, comments) = lex(text);
        File { text, module: parse(FileId::from_u32(0), text).module, tokens, comments }
    }

    /// The index of the first token that starts here or later.
    pub fn token_at(&self, offset: u32) -> usize {
        self.tokens.partition_point(|token| token.start < offset).min(self.tokens.len() - 1)
    }

    /// The span of `(a) + (b)` may leave out its outermost brackets, and this range has them.
    pub fn range(&self, span: Span) -> Range<usize> {
        let (first, tokens) =
            (self.token_at(span.start), within(&self.tokens, &(span.start as usize..span.end as usize)));
        let (mut open, mut unopened) = (0_usize, 0);
        for token in tokens {
            match token.kind {
                TokenKind::OpenParen => open += 1,
                TokenKind::CloseParen if open > 0 => open -= 1,
                TokenKind::CloseParen => unopened += 1,
                _ => {}
            }
        }
        let start = if unopened == 0 { span.start } else { self.tokens[first - unopened].start };
        let end = if open == 0 { span.end } else { self.tokens[first + tokens.len() + open - 1].end };
        start as usize..end as usize
    }

    pub fn piece(&self, span: Span) -> &'t str {
        &self.text[self.range(span)]
    }

    /// A clause's body with the brackets around it, without which `({ a } + b)` would end at its block.
    pub fn body_range(&self, clause: &Clause) -> Range<usize> {
        let bare = self.range(clause.body.span);
        let [first, after] = [bare.start, bare.end].map(|at| self.token_at(at as u32));
        let brackets = self.tokens[..first].iter().rev().take_while(|it| it.kind == TokenKind::OpenParen).count();
        self.tokens[first - brackets].start as usize..self.tokens[after - 1 + brackets].end as usize
    }

    pub fn body(&self, clause: &Clause) -> &'t str {
        &self.text[self.body_range(clause)]
    }

    /// How often a name stands in a range, in any role.
    pub fn mentions(&self, range: &Range<usize>, name: &str) -> usize {
        within(&self.tokens, range).iter().filter(|token| token.text(self.text) == name).count()
    }

    /// A name that stands nowhere in the file.
    pub fn fresh(&self, wish: &str) -> String {
        fresh(wish, |name| self.mentions(&(0..self.text.len()), name) > 0)
    }

    /// The comments of a range, as lines.
    pub fn comments(&self, range: Range<usize>) -> String {
        within(&self.comments, &range).iter().map(|comment| format!("{}\n", comment.text(self.text))).collect()
    }

    /// Those of them that its replacement lacks.
    pub fn comments_lost(&self, range: Range<usize>, replacement: &str) -> String {
        let mut kept: Vec<&str> = lex(replacement).1.iter().map(|it| it.text(replacement).trim_end()).collect();
        let mut is_kept = |line: &str| kept.iter().position(|it| *it == line.trim_end()).map(|at| kept.remove(at));
        self.comments(range).split_inclusive('\n').filter(|line| is_kept(line).is_none()).collect()
    }

    pub fn line_end(&self, offset: usize) -> usize {
        self.text[offset..].find('\n').map_or(self.text.len(), |length| offset + length)
    }
}

/// `wish`, or that with the lowest number that makes it free.
pub fn fresh(wish: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let names = (1..).map(|number| if number == 1 { wish.to_owned() } else { format!("{wish}{number}") });
    names.into_iter().find(|name| !is_taken(name)).unwrap_or_default()
}

impl Edits {
    pub fn replace(&mut self, range: Range<usize>, text: String) {
        self.0.insert(range.start, (range.end, text));
    }

    /// The text of a range, with the edits that lie in it.
    pub fn apply(&self, file: &File, range: Range<usize>) -> String {
        let (mut text, mut at) = (String::new(), range.start);
        for (&start, (end, replacement)) in self.0.range(range.clone()) {
            if start >= at && *end <= range.end {
                text += &file.text[at..start];
                text += replacement;
                at = *end;
            }
        }
        text + &file.text[at..range.end]
    }
}

/// Between commas.
pub fn list<T: AsRef<str>>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.as_ref().to_owned()).collect::<Vec<_>>().join(", ")
}

/// The type `fn(params) -> result ! row`
pub fn function_type(params: &str, result: &str, row: &str) -> String {
    let is_function = lex(result).0[0].kind == TokenKind::Fn;
    if is_function {
        format!("fn({params}) -> ({result}) ! {row}")
    } else {
        format!("fn({params}) -> {result} ! {row}")
    }
}
