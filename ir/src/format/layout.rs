//! Places words on lines, in one pass.
//!
//! A break is added only where the text up to the next line break is too wide, and more breaks only make that text
//! shorter. So repeating it soon changes nothing.

use super::words::Word;
use crate::syntax::token::TokenKind as T;

const WIDTH: usize = 120;
const INDENT: usize = 2;
/// Deeper nesting is indented no further, so that the output stays linear in the input.
const DEEPEST_INDENT: usize = 60;
/// The widest head of an arm whose `=>` is aligned with the others.
const ALIGNED_HEAD: usize = 40;

/// The file, or the inside of a pair of brackets.
#[derive(Clone, Copy, Default)]
struct Group {
    /// Of the line with the opening bracket, and of the closing one.
    outer_indent: usize,
    indent: usize,
    /// Of the last line that began directly in this group.
    line_indent: usize,
    /// Its brackets end and start a line. Between braces, so does each statement or arm.
    is_broken: bool,
    is_list: bool,
    /// The width that the heads of arms are padded to, or 0.
    head_width: usize,
    /// Where the statement or arm in hand starts.
    first: usize,
    /// A block of the `if` in hand is broken, so those after `else` are.
    continues_broken: bool,
}

struct Layout<'w, 'a> {
    words: &'w [Word<'a>],
    /// For each word, the number of line breaks and comments up to it.
    breaks_up_to: Vec<usize>,
    /// For each `{`, the last `}` of the `else`s after it.
    chain_ends: Vec<usize>,
    out: String,
    column: usize,
}

pub fn lay_out(words: &[Word]) -> String {
    let counts = words.iter().scan(0, |count, word| {
        *count += usize::from(word.breaks > 0 || word.kind == T::Comment);
        Some(*count)
    });
    let mut layout =
        Layout { words, breaks_up_to: counts.collect(), chain_ends: chain_ends(words), out: String::new(), column: 0 };
    let mut group = Group { is_broken: true, ..Group::default() };
    let mut outer = Vec::new();
    for (index, word) in words.iter().enumerate() {
        layout.place(index, &mut group, outer.is_empty());
        if word.kind.opens() {
            outer.push(group);
            group = layout.open(index, &group);
        } else if let Some(around) = outer.pop_if(|_| word.kind.closes()) {
            let before_else = words.get(index + 1).is_some_and(|next| next.kind == T::Else);
            let continues_broken = if group.is_list { around.continues_broken } else { group.is_broken && before_else };
            group = Group { continues_broken, ..around };
        }
    }
    if words.is_empty() { layout.out } else { layout.out + "\n" }
}

fn chain_ends(words: &[Word]) -> Vec<usize> {
    let mut ends: Vec<_> = words.iter().map(|word| word.end).collect();
    for index in (0..words.len()).rev().filter(|&index| words[index].kind == T::OpenBrace) {
        let after = words[index].end + 1;
        if words.get(after).is_some_and(|word| word.kind == T::Else)
            && let Some(next) = siblings(words, after).find(|&at| words[at].kind == T::OpenBrace)
        {
            ends[index] = ends[next];
        }
    }
    ends
}

/// The words from `start` to the end of its group, without what stands inside brackets.
fn siblings<'w>(words: &'w [Word], start: usize) -> impl Iterator<Item = usize> + Clone + 'w {
    let next = |&at: &usize| words.get(at).map(|word| word.end + 1);
    std::iter::successors(Some(start), next).take_while(|&at| words.get(at).is_some_and(|word| !word.kind.closes()))
}

fn width(text: &str) -> usize {
    text.chars().take(WIDTH + 1).count()
}

impl Layout<'_, '_> {
    fn place(&mut self, index: usize, group: &mut Group, is_top: bool) {
        let word = &self.words[index];
        let breaks = if index == 0 { 0 } else { word.breaks.max(self.added_breaks(index, group, is_top)) };
        if word.is_first {
            group.first = index;
        }
        let spaces = if breaks > 0 {
            self.out.extend(std::iter::repeat_n('\n', breaks));
            self.column = 0;
            if word.starts_row || word.is_in_row {
                // The body after a signature is indented from that signature's first line, and less than its row.
                let steps = 1 + usize::from(!group.is_list) + usize::from(word.is_in_row);
                group.indent + steps * INDENT
            } else {
                group.line_indent = self.indent(index, group);
                group.line_indent
            }
        } else if word.kind == T::FatArrow && group.head_width > 0 {
            1 + self.head(group.first, index).map_or(0, |head| group.head_width.saturating_sub(head))
        } else {
            word.spaces
        };
        self.out.extend(std::iter::repeat_n(' ', spaces));
        self.out.push_str(word.text);
        self.column = match word.text.rsplit_once('\n') {
            Some((_, last_line)) => width(last_line),
            None => self.column + spaces + width(word.text),
        };
    }

    fn added_breaks(&self, index: usize, group: &Group, is_top: bool) -> usize {
        let (before, word) = (&self.words[index - 1], &self.words[index]);
        if word.kind == T::Comment || word.breaks > 0 {
            return 0;
        }
        if word.is_first && is_top {
            return if word.kind == T::Import { 1 } else { 2 };
        }
        if group.is_broken && (word.is_first || before.kind.opens() || word.kind.closes()) {
            return 1;
        }
        if word.starts_row || word.is_in_row {
            return usize::from(self.overflows(index, self.trailer(self.row_part_end(index))));
        }
        let may_break = word.is_infix || before.kind == T::Comma && group.is_list && !word.kind.closes();
        let ends_operand = |at: &usize| {
            let next = &self.words[*at];
            next.is_first || word.is_infix && next.is_infix || self.words[at - 1].kind == T::Comma && !next.is_in_row
        };
        let is_too_wide = || {
            let operand = siblings(self.words, index).skip(1).take(WIDTH).take_while(|at| !ends_operand(at));
            let block = operand.clone().find(|&at| word.is_infix && self.words[at].kind == T::OpenBrace);
            let last = self.words[operand.last().unwrap_or(index)].end;
            self.overflows(index, block.or(self.hugged(last).filter(|&brace| brace >= index)).unwrap_or(last))
        };
        usize::from(may_break && is_too_wide())
    }

    /// The last word of the row after the `!` at `index`, or of the label there.
    fn row_part_end(&self, index: usize) -> usize {
        let is_whole = self.words[index].starts_row;
        let is_last = |&at: &usize| match self.words[at].kind {
            T::Comma => !is_whole,
            kind => {
                matches!(kind, T::Greater | T::Lower) && !self.words.get(at + 1).is_some_and(|it| it.kind == T::Dot)
            }
        };
        siblings(self.words, index).take(WIDTH).find(is_last).unwrap_or(index)
    }

    fn indent(&self, index: usize, group: &Group) -> usize {
        let is_code = |at: &usize| self.words[*at].kind != T::Comment;
        if self.words[index].kind.closes() {
            return group.outer_indent;
        }
        // A comment that follows another is aligned with it.
        if self.words[index - 1].kind == T::Comment && (index == 1 || self.words[index - 1].breaks > 0) {
            return if index == 1 { 0 } else { group.line_indent };
        }
        let next = (index..self.words.len()).find(is_code).map(|at| &self.words[at]);
        let before = (0..index).rfind(is_code).map(|at| self.words[at].kind);
        let starts = next.is_none_or(|next| next.is_first || next.kind.closes())
            || group.is_list && before.is_none_or(|kind| kind == T::Comma || kind.opens());
        if starts { group.indent } else { group.indent + INDENT }
    }

    /// Whether the words `first..=last`, up to a line break among them, pass the margin.
    fn overflows(&self, first: usize, last: usize) -> bool {
        let mut on_line =
            self.words[first..=last].iter().take_while(|word| word.breaks == 0 && word.kind != T::Comment);
        let mut column = self.column;
        on_line.any(|word| {
            column += word.spaces + width(word.text);
            column > WIDTH
        })
    }

    /// The `{` of a block that ends the text up to `last`. The line can break there instead of earlier.
    fn hugged(&self, last: usize) -> Option<usize> {
        let ending = (0..=last).rev().take(WIDTH).find(|&at| self.words[at].kind != T::CloseParen)?;
        (self.words[ending].kind == T::CloseBrace).then(|| self.words[ending].opener)
    }

    /// The last word after `close` that must stay on its line.
    fn trailer(&self, close: usize) -> usize {
        let is_stuck = |&at: &usize| {
            let (before, word) = (&self.words[at - 1], &self.words[at]);
            !word.is_first
                && !word.is_infix
                && !word.starts_row
                && !word.is_in_row
                && word.kind != T::CloseBrace
                && before.kind != T::Comma
                && (word.kind.closes() || !is_breakable(self.words, at - 1))
        };
        (close + 1..self.words.len()).take(WIDTH).take_while(is_stuck).last().unwrap_or(close)
    }

    fn open(&self, index: usize, around: &Group) -> Group {
        let (word, next) = (&self.words[index], &self.words[index + 1]);
        let is_list = word.kind != T::OpenBrace;
        let is_broken = if next.kind.closes() {
            false
        } else if is_list {
            let last = self.hugged(word.end).filter(|&brace| brace > index).unwrap_or_else(|| self.trailer(word.end));
            next.breaks > 0
                || next.kind == T::Comment
                || is_breakable(self.words, index) && self.overflows(index + 1, last)
        } else {
            let end = self.chain_ends[index];
            around.continues_broken
                || self.breaks_up_to[end] > self.breaks_up_to[index]
                || self.overflows(index + 1, self.trailer(end))
        };
        let outer_indent = around.line_indent;
        let indent = (outer_indent + INDENT).min(DEEPEST_INDENT);
        let head_width = if is_broken && !is_list { self.head_width(index) } else { 0 };
        Group {
            outer_indent,
            indent,
            line_indent: outer_indent,
            is_broken,
            is_list,
            head_width,
            first: index,
            continues_broken: false,
        }
    }

    /// The width of an arm's head, if it is short enough to align.
    fn head(&self, first: usize, arrow: usize) -> Option<usize> {
        let rest = self.words[first + 1..arrow].iter().take(ALIGNED_HEAD);
        let total = width(self.words[first].text) + rest.map(|word| word.spaces + width(word.text)).sum::<usize>();
        (total <= ALIGNED_HEAD && self.breaks_up_to[arrow] == self.breaks_up_to[first]).then_some(total)
    }

    /// The widest head between these braces among those that the author aligned others with.
    fn head_width(&self, open: usize) -> usize {
        let (mut first, mut heads) = (open, Vec::new());
        for at in siblings(self.words, open + 1) {
            let word = &self.words[at];
            if word.is_first {
                first = at;
            } else if word.kind == T::FatArrow {
                heads.extend(self.head(first, at).map(|head| (head, word.padding)));
            }
        }
        let padded_to = heads.iter().filter(|(_, padding)| *padding > 0).map(|(head, padding)| head + padding).max();
        heads.iter().map(|&(head, _)| head).filter(|&head| Some(head) <= padded_to).max().unwrap_or(0)
    }
}

/// Whether a line may be broken after this word: the arguments of a type stay together.
fn is_breakable(words: &[Word], index: usize) -> bool {
    let word = &words[index];
    word.kind.opens() && word.end > index + 1 && (word.kind != T::OpenBracket || word.is_prefix)
}
