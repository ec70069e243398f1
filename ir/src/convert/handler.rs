//! The handler that is being converted, and the writing of its header.

use super::text::{File, fresh, list};
use crate::syntax::ast::{self, Applied, Name, PartKind};
use crate::syntax::token::TokenKind;
use crate::typed::{Handler, Program, Type};
use std::ops::Range;

/// What only the checked program tells of a handler. It also holds for those that the handler becomes.
pub struct Facts {
    pub ops: Vec<Op>,
    /// For each handled effect, whether the row outside may hold it again.
    pub may_repeat: Vec<bool>,
    /// An operation whose name, in a clause, would mean a function or a parameter.
    pub hidden: Option<String>,
}

pub struct Op {
    pub name: String,
    /// The index of its effect among the handled ones.
    pub effect: usize,
    pub values: usize,
    /// How many parameters each scope has.
    pub scopes: Vec<usize>,
    pub never_returns: bool,
}

impl Facts {
    pub fn new(program: &Program, handler: &Handler) -> Facts {
        let mut facts = Facts { ops: Vec::new(), may_repeat: Vec::new(), hidden: None };
        for (index, label) in handler.handles.iter().enumerate() {
            let (effect, row) = (&program.effects[label.effect], &handler.row);
            facts.may_repeat.push(row.tail.is_some() || row.labels.iter().any(|other| other.effect == label.effect));
            for op in effect.ops.iter().map(|&op| &program.ops[op]) {
                let is_param = handler.params.iter().map(|param| param.local).chain(handler.level);
                let is_param = is_param.into_iter().any(|local| handler.locals[local].name == op.name);
                let mut own = program.functions.values().filter(|function| function.span.file == handler.span.file);
                if is_param || own.any(|function| function.name == op.name) {
                    facts.hidden = Some(op.name.clone());
                }
                let (name, scopes) = (op.name.clone(), op.scopes.iter().map(Vec::len).collect());
                let never_returns = op.result == Some(Type::Never);
                facts.ops.push(Op { name, effect: index, values: op.values.len(), scopes, never_returns });
            }
        }
        facts
    }

    pub fn has_scopes(&self) -> bool {
        self.ops.iter().any(|op| !op.scopes.is_empty())
    }

    pub fn op(&self, clause: &ast::Clause) -> Option<&Op> {
        self.ops.iter().find(|op| *op.name == *clause.name.text)
    }
}

pub struct Old<'a> {
    pub file: &'a File<'a>,
    pub syntax: &'a ast::Handler,
    pub facts: &'a Facts,
    pub range: Range<usize>,
    pub header: Range<usize>,
    /// The variable that stands for a row that was omitted, once it needs a name.
    unnamed_row: String,
}

/// How much a header says of the row outside it.
#[derive(Clone, Copy, PartialEq)]
pub enum Outside {
    AsWritten,
    Named,
    Algebraic,
}

pub fn path(name: &Name) -> String {
    name.prefix.as_ref().map_or_else(|| name.text.to_string(), |prefix| format!("{prefix}.{}", name.text))
}

impl<'a> Old<'a> {
    pub fn find(file: &'a File<'a>, name: &str, facts: &'a Facts) -> Option<Old<'a>> {
        let syntax = file.module.handlers.iter().find(|handler| *handler.name.text == *name)?;
        let start = file.tokens[file.token_at(syntax.name.span.start) - 1 - usize::from(syntax.is_private)].start;
        let first_part = syntax.parts[0].span.start;
        let mut depth = 1;
        let last = file.tokens[file.token_at(first_part)..].iter().find(|token| {
            depth += i32::from(token.kind == TokenKind::OpenBrace) - i32::from(token.kind == TokenKind::CloseBrace);
            depth == 0
        })?;
        let range = start as usize..last.end as usize;
        let unnamed_row = fresh("e", |name| file.mentions(&range, name) > 0);
        Some(Old { file, syntax, facts, header: range.start..first_part as usize, range, unnamed_row })
    }

    pub fn name(&self) -> &'a str {
        &self.syntax.name.text
    }

    /// A name that stands nowhere in the handler.
    pub fn fresh(&self, wish: &str) -> String {
        fresh(wish, |name| self.file.mentions(&self.range, name) > 0 || name == self.unnamed_row)
    }

    pub fn endo(&self) -> Option<&'a ast::Part> {
        self.syntax.parts.iter().find(|part| matches!(part.kind, PartKind::Endo(_)))
    }

    /// The part that handles what stands outside all scopes.
    pub fn top(&self) -> &'a ast::Part {
        let parts = &self.syntax.parts;
        parts.iter().find(|part| !matches!(part.kind, PartKind::Endo(_))).unwrap_or(&parts[0])
    }

    /// The types on each side of a part's arrow.
    pub fn sides(&self, part: &'a ast::Part) -> (&'a str, &'a str) {
        let input = match &part.kind {
            PartKind::Endo(x) => &x.text,
            PartKind::Base(input) | PartKind::Indexed(_, input) => self.file.piece(input.span),
        };
        (input, self.file.piece(part.output.span))
    }

    /// The names of all parameters.
    pub fn args(&self) -> Vec<&'a str> {
        self.syntax.params.iter().map(|param| &*param.name.text).collect()
    }

    pub fn state(&self) -> Vec<&'a str> {
        self.syntax.params.iter().filter(|param| param.is_state).map(|param| &*param.name.text).collect()
    }

    /// The parameters as a header has them.
    pub fn params(&self, keep: impl Fn(&ast::Param) -> bool) -> Vec<String> {
        let written = |param: &ast::Param| {
            format!(
                "{}{}: {}",
                if param.is_state { "var " } else { "" },
                param.name.text,
                self.file.piece(param.ty.span)
            )
        };
        self.syntax.params.iter().filter(|param| keep(param)).map(written).collect()
    }

    fn label(&self, Applied { name, args }: &Applied) -> String {
        if args.is_empty() {
            path(name)
        } else {
            format!("{}[{}]", path(name), list(args.iter().map(|it| self.file.piece(it.span))))
        }
    }

    pub fn tail(&self) -> Option<&str> {
        self.syntax.row.as_ref().map_or(Some(&self.unnamed_row), |row| row.tail.as_ref().map(|tail| &*tail.text))
    }

    /// The row outside the handler. A header must have it [`Outside::Named`].
    pub fn row(&self) -> &str {
        self.syntax.row.as_ref().map_or(&self.unnamed_row, |row| self.file.piece(row.span))
    }

    /// The row of the code that it handles.
    pub fn row_inside(&self) -> String {
        let labels = self.syntax.handles.iter().chain(self.syntax.row.iter().flat_map(|row| &row.labels));
        let tail = self.tail().map_or(String::new(), |tail| format!(" | {tail}"));
        format!("<{}{tail}>", list(labels.map(|label| self.label(label))))
    }

    /// `private `, or nothing.
    pub fn privacy(&self) -> &'static str {
        if self.syntax.is_private { "private " } else { "" }
    }

    /// A handler of the same effects.
    pub fn handler(&self, name: &str, params: &[String], outside: Outside, parts: &str) -> String {
        let mut algebraic: Vec<&str> = self.syntax.algebraic.iter().map(|name| &*name.text).collect();
        algebraic.extend(self.tail().filter(|tail| outside == Outside::Algebraic && !algebraic.contains(tail)));
        let mut header = format!("{}handler {name}({}) for ", self.privacy(), list(params));
        header += &list(self.syntax.handles.iter().map(|label| self.label(label)));
        if self.syntax.row.is_some() || outside != Outside::AsWritten {
            header += &format!(" ! {}", self.row());
        }
        if !algebraic.is_empty() {
            header += &format!(" where {}", list(algebraic.iter().map(|name| format!("{name}: algebraic"))));
        }
        format!("{header} {{\n{parts}}}\n")
    }
}
