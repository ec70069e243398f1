//! What a direct handler's clause hands to its `handle` when it stops: only the parts of its result that vary.
//!
//! ```text
//! throw(e) => Err(e)   ==>   throw(e) => Stopped(Exit(e)),   and at the handle   Stopped(Exit(e)) => Err(e)
//! ```
//!
//! So no copy under the handler mentions its carrier, and all its `handle`s and scopes share their copies.

use super::direct::resumption;
use crate::effects::Fuser;
use crate::effects::layer::Algebra;
use crate::tuning::fusion::TEMPLATE_PARTS;
use effc_ir::core::{Atom, Atoms, Builder, Ctor, CtorOrigin, End, Expr, Function, Var};
use effc_ir::typed::ClauseKind;
use rustc_hash::FxHashMap;

/// A result with holes, in postfix order.
type Template = Vec<Part>;

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Hole,
    Constant(Atom),
    /// With its number of fields.
    Ctor(Ctor, usize),
}

/// Each way in which a part's clauses can stop, with the constructor that carries its holes.
#[derive(Default)]
pub struct Exits(Vec<(Template, Ctor)>);

/// The constructors that a clause applies, by their results.
pub struct Built(FxHashMap<Var, (Ctor, Atoms)>);

impl Built {
    pub fn by(function: &Function) -> Built {
        let stmts = function.blocks.values().flat_map(|block| &block.stmts);
        let built = stmts.filter_map(|stmt| match &stmt.expr {
            Expr::Ctor(ctor, fields) => Some((stmt.var, (*ctor, fields.clone()))),
            _ => None,
        });
        Built(built.collect())
    }

    /// The template of a result, and what fills its holes.
    fn split(&self, result: Atom) -> (Template, Atoms) {
        let (mut template, mut holes, mut pending) = (Template::new(), Atoms::new(), vec![result]);
        while let Some(atom) = pending.pop() {
            match atom.as_var().map(|var| self.0.get(&var).filter(|_| template.len() < TEMPLATE_PARTS)) {
                Some(Some((ctor, fields))) => {
                    template.push(Part::Ctor(*ctor, fields.len()));
                    pending.extend_from_slice(fields);
                }
                Some(None) => {
                    template.push(Part::Hole);
                    holes.push(atom);
                }
                None => template.push(Part::Constant(atom)),
            }
        }
        template.reverse();
        holes.reverse();
        (template, holes)
    }
}

/// Those of the ends of a clause that do not resume `k`.
fn templates(function: &Function, k: Option<Var>) -> Vec<Template> {
    let built = Built::by(function);
    let template = |end: &End| match end {
        End::Return(result) => Some(built.split(*result).0),
        End::Tail(_) if resumption(end, k).is_none() => Some(vec![Part::Hole]),
        _ => None,
    };
    function.blocks.values().filter_map(|block| template(&block.end)).collect()
}

impl Exits {
    fn ctor(&self, template: &Template) -> Option<Ctor> {
        self.0.iter().find(|exit| exit.0 == *template).map(|exit| exit.1)
    }

    /// Whether a copy of a clause at other types still stops in these ways.
    pub fn cover(&self, function: &Function, k: Option<Var>) -> bool {
        templates(function, k).iter().all(|template| self.ctor(template).is_some())
    }

    pub fn pack(&self, code: &mut Builder, built: &Built, result: Atom) -> Atom {
        let (template, holes) = built.split(result);
        code.ctor(self.ctor(&template).expect("the exits cover the clause"), &holes)
    }

    /// Ends the current block by returning the result that `exit` stands for.
    pub fn unpack(&self, code: &mut Builder, exit: Atom) {
        let (start, mut arms) = (code.current, Vec::new());
        for (template, ctor) in &self.0 {
            let (arm, holes) = code.block(count_holes(template));
            let (mut holes, mut values) = (holes.into_iter(), Atoms::new());
            code.current = arm;
            for &part in template {
                let value = match part {
                    Part::Hole => holes.next(),
                    Part::Constant(atom) => Some(atom),
                    Part::Ctor(ctor, count) => {
                        let fields: Atoms = values.drain(values.len() - count..).collect();
                        Some(code.ctor(ctor, &fields))
                    }
                };
                values.extend(value);
            }
            code.end(End::Return(values[0]));
            arms.push((*ctor, arm));
        }
        code.function.blocks[start].end = End::Match(exit, arms, None);
    }
}

fn count_holes(template: &Template) -> usize {
    template.iter().filter(|&&part| part == Part::Hole).count()
}

impl Fuser<'_> {
    pub(super) fn exits(&mut self, algebra: Algebra) -> Exits {
        let mut exits = Exits::default();
        for kind in self.operation_clauses(algebra) {
            let function = self.usage(algebra, kind).function;
            for template in templates(&function, self.continuation_of(kind, &function)) {
                if exits.ctor(&template).is_none() {
                    let ctor = self.elaborator.core.add_ctor("Exit", count_holes(&template), CtorOrigin::Internal);
                    exits.0.push((template, ctor));
                }
            }
        }
        exits
    }

    /// The parameter `k` of a clause of a direct handler.
    pub(super) fn continuation_of(&self, kind: ClauseKind, clause: &Function) -> Option<Var> {
        clause.params().last().copied().filter(|_| self.has_continuation(kind))
    }
}
