//! Writes a clause anew around the body of an old one.
//!
//! No body is edited to change what a scope or a `k` means. A `let` before it gives the old meaning to the old name.

use super::handler::Old;
use super::text::{fresh, list};
use crate::syntax::ast::{Clause, ExprKind, Part, PatternKind};
use std::ops::Range;

/// Names for the parameters of a new clause, and for the variables that it needs beside them.
pub struct Names<'a> {
    old: &'a Old<'a>,
    /// Where a new name must not stand.
    texts: Vec<Range<usize>>,
    taken: Vec<String>,
    pub params: Vec<String>,
}

fn bound(clause: &Clause, index: usize) -> Option<&str> {
    if let PatternKind::Bind(name) = &clause.params[index].kind { Some(name) } else { None }
}

pub fn uses(clause: &Clause, index: usize) -> bool {
    clause.params.get(index).is_some_and(|param| !matches!(param.kind, PatternKind::Wildcard))
}

impl<'a> Old<'a> {
    pub fn clause_range(&self, clause: &Clause) -> Range<usize> {
        clause.name.span.start as usize..self.file.body_range(clause).end
    }

    /// The clauses of a part but for `forward`, each with the comments that stand by it and outside its body.
    pub fn clauses(&self, part: &'a Part) -> Vec<(&'a Clause, String)> {
        let (file, mut found, mut from) = (self.file, Vec::new(), part.span.start as usize);
        for (index, clause) in part.clauses.iter().enumerate() {
            let body = file.body_range(clause);
            let next = part.clauses.get(index + 1).map_or(self.range.end, |next| next.name.span.start as usize);
            let to = file.line_end(body.end).min(next);
            if *clause.name.text != *"forward" {
                found.push((clause, file.comments(from..body.start) + &file.comments(body.end..to)));
            }
            from = to;
        }
        found
    }

    /// A clause as it was written.
    pub fn same(&self, clause: &Clause) -> String {
        let params = clause.params.iter().map(|param| self.file.piece(param.span));
        line(&clause.name.text, params, self.file.body(clause))
    }

    /// A clause's own names serve if they hide nothing that new code needs, and capture nothing in another clause.
    pub fn names(&'a self, clauses: &[&Clause], reserved: &[&str]) -> Names<'a> {
        let texts = clauses.iter().map(|clause| self.clause_range(clause)).chain([self.header.clone()]).collect();
        let taken = reserved.iter().chain(&self.args()).map(|name| name.to_string()).collect();
        let mut names = Names { old: self, texts, taken, params: Vec::new() };
        for index in 0..clauses[0].params.len() {
            let suits = |name: &&str| {
                let is_safe = |it: &&Clause| {
                    bound(it, index) == Some(name) || self.file.mentions(&self.clause_range(it), name) == 0
                };
                !names.taken.iter().any(|taken| taken == name) && clauses.iter().all(is_safe)
            };
            let name = match clauses.iter().filter_map(|clause| bound(clause, index)).find(suits) {
                Some(name) => name.to_owned(),
                None if clauses.iter().any(|clause| uses(clause, index)) => names.fresh("given"),
                None => "_".to_owned(),
            };
            names.taken.push(name.clone());
            names.params.push(name);
        }
        names
    }

    /// `lets`, then what binds the clause's own patterns, then `body`, which is the text of the clause's own.
    pub fn block(&self, clause: &Clause, names: &Names, mut lets: String, body: &str) -> String {
        for (index, name) in names.params.iter().enumerate() {
            if uses(clause, index) && bound(clause, index) != Some(name) {
                lets += &format!("let {} = {name};\n", self.file.piece(clause.params[index].span));
            }
        }
        let inside = body.strip_prefix('{').and_then(|it| it.strip_suffix('}'));
        match inside.filter(|_| matches!(clause.body.kind, ExprKind::Block(..))) {
            _ if lets.is_empty() => body.to_owned(),
            inside => format!("{{\n{lets}{}\n}}", inside.unwrap_or(body).trim()),
        }
    }
}

impl Names<'_> {
    pub fn fresh(&mut self, wish: &str) -> String {
        let is_written = |name: &str| self.texts.iter().any(|text| self.old.file.mentions(text, name) > 0);
        let name = fresh(wish, |name| is_written(name) || self.taken.iter().any(|taken| taken == name));
        self.taken.push(name.clone());
        name
    }

    pub fn several(&mut self, wish: &str, count: usize) -> Vec<String> {
        (0..count).map(|_| self.fresh(wish)).collect()
    }
}

pub fn line<T: AsRef<str>>(name: &str, params: impl IntoIterator<Item = T>, body: &str) -> String {
    format!("{name}({}) => {body},\n", list(params))
}

/// `args`, and then the handler's state.
pub fn with_state(args: &[String], state: &[&str]) -> String {
    list(args.iter().map(String::as_str).chain(state.iter().copied()))
}
