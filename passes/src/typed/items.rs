//! The program's functions, handlers and laws as terms. Each is desugared when it is first asked for.

use super::obstacle::Obstacle;
use super::totality::Summaries;
use crate::tuning::typed::{COMPARED_SIBLINGS, DRIVING_FUEL};
use effc_ir::limits::CHAIN;
use effc_ir::term::algebra::Algebra;
use effc_ir::term::matching::{Law, pairwise, same};
use effc_ir::term::sugar::{Desugar, Resugar};
use effc_ir::term::{Node, Site, Term};
use effc_ir::typed::{Expr, ExprKind, FnId, FnType, Function, Generic, Handler, HandlerId, Program, Row, Type};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Item {
    Function(FnId),
    Handler(HandlerId),
}

pub struct Items<'p> {
    pub program: &'p mut Program,
    pub laws: Vec<Law>,
    pub summaries: Summaries,
    functions: RefCell<FxHashMap<FnId, Rc<Term>>>,
    handlers: RefCell<FxHashMap<HandlerId, Rc<Algebra>>>,
    /// What has been derived from each handler and may be shared, with its code.
    siblings: FxHashMap<HandlerId, Vec<(HandlerId, Term)>>,
}

impl<'p> Items<'p> {
    /// `None` if every handler is direct: such a handler builds its result once, around no call of `k`, so there is
    /// nothing to save. `None` too if some block is so long that its `let`s would nest deeper than any code may.
    pub fn new(program: &'p mut Program) -> Option<Self> {
        program.handlers.values().find(|handler| !handler.is_direct)?;
        let laws = program.laws.iter().map(|law| Law::of(program.prelude, law)).collect();
        let (summaries, functions, handlers, siblings) = Default::default();
        let items = Items { program, laws, summaries, functions, handlers, siblings };
        items.all().into_iter().flat_map(|item| items.bodies(item)).all(|it| depth(it) <= CHAIN).then_some(items)
    }

    pub fn all(&self) -> Vec<Item> {
        let functions = self.program.functions.keys().map(Item::Function);
        self.program.handlers.keys().map(Item::Handler).chain(functions).collect()
    }

    fn bodies(&self, item: Item) -> Vec<&Expr> {
        let handler = match item {
            Item::Function(id) => return vec![&self.program.functions[id].body],
            Item::Handler(id) => &self.program.handlers[id],
        };
        handler.endo.iter().chain(&handler.base).flat_map(|part| &part.clauses).map(|clause| &clause.body).collect()
    }

    /// The items that this one names.
    pub fn named_by(&self, item: Item) -> Vec<Item> {
        let mut found = Vec::new();
        for body in self.bodies(item) {
            body.each_subexpression(&mut |node| match &node.kind {
                ExprKind::Function(id, _) => found.push(Item::Function(*id)),
                ExprKind::Handle(handle) => found.push(Item::Handler(handle.handler)),
                _ => {}
            });
        }
        found
    }

    /// These items and all that they name, unless they name others more than `limit` times.
    pub fn reach(&self, mut waiting: Vec<Item>, mut limit: usize) -> Option<Vec<Item>> {
        let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
        while let Some(item) = waiting.pop() {
            limit = limit.checked_sub(1)?;
            if seen.insert(item) {
                found.push(item);
                waiting.extend(self.named_by(item));
            }
        }
        found.sort_unstable();
        Some(found)
    }

    /// The program's own items, and what they use of the standard modules.
    pub fn in_use(&self) -> Vec<Item> {
        self.reach(self.all().into_iter().filter(|&item| !self.is_standard(item)).collect(), usize::MAX)
            .unwrap_or_default()
    }

    /// Gives `rewrite` each function and clause in use whose item names a wanted handler. It tells if it changed that.
    pub fn rewrite_users(
        &mut self,
        is_wanted: impl Fn(&Items, HandlerId) -> bool,
        mut rewrite: impl FnMut(&mut Items, &[Generic], &mut Term) -> bool,
    ) {
        for item in self.in_use() {
            if self.named_by(item).into_iter().any(|named| matches!(named, Item::Handler(id) if is_wanted(self, id))) {
                let (mut code, generics) = self.code(item);
                if code.iter_mut().fold(false, |has_changed, lambda| rewrite(self, &generics, lambda) | has_changed) {
                    self.set_code(item, code);
                }
            }
        }
    }

    /// As a lambda.
    pub fn function(&self, id: FnId) -> Rc<Term> {
        let desugared = || {
            let Function { locals, params, result, row, body, span, .. } = &self.program.functions[id];
            let types = params.iter().map(|&param| locals[param].ty.clone()).collect();
            let ty = Type::Fn(Arc::new(FnType { params: types, result: result.clone(), row: row.clone() }));
            Rc::new(Desugar::new(self.program.prelude, locals, *span).function(params, body, &ty))
        };
        self.functions.borrow_mut().entry(id).or_insert_with(desugared).clone()
    }

    pub fn handler(&self, id: HandlerId) -> Rc<Algebra> {
        self.handlers.borrow_mut().entry(id).or_insert_with(|| Rc::new(Algebra::of(self.program, id))).clone()
    }

    /// The lambda for a function that `callee` names, at its types, if it has at most `size` nodes.
    pub fn definition(&self, callee: &Term, size: usize) -> Option<Term> {
        let Node::Function(id, type_args) = &callee.node else { return None };
        let mut lambda = Term::clone(Some(&self.function(*id)).filter(|lambda| lambda.is_within(size))?);
        lambda.instantiate(type_args);
        Some(Term { ty: callee.ty.clone(), ..lambda })
    }

    pub fn is_recursive(&self, id: FnId) -> bool {
        self.function(id).nodes().any(|node| node.function() == Some(id))
    }

    /// A lambda for each clause, or the one for a function, and the generics in scope there.
    pub fn code(&self, item: Item) -> (Vec<Term>, Vec<Generic>) {
        match item {
            Item::Function(id) => (vec![Term::clone(&self.function(id))], self.program.functions[id].generics.clone()),
            Item::Handler(id) => {
                let handler = self.handler(id);
                (handler.clauses().map(|clause| clause.code.clone()).collect(), handler.inner_generics())
            }
        }
    }

    pub fn set_code(&mut self, item: Item, mut code: Vec<Term>) {
        match item {
            Item::Function(id) => {
                let (lambda, function) = (code.remove(0), &mut self.program.functions[id]);
                let mut resugar = Resugar::default();
                function.params = lambda.params().iter().map(|param| resugar.local(param)).collect();
                function.body = resugar.expr(lambda.body());
                function.locals = resugar.locals;
                self.functions.get_mut().remove(&id);
            }
            Item::Handler(id) => {
                let mut handler = Algebra::clone(&self.handler(id));
                handler.clauses_mut().zip(code).for_each(|(clause, code)| clause.code = code);
                self.program.handlers[id] = handler.resugared();
                self.handlers.get_mut().remove(&id);
            }
        }
    }

    /// The handler of a `handle`, to derive another from, in an item with these generics.
    pub fn specialised(&self, site: &Site, generics: &[Generic]) -> Result<Algebra, Obstacle> {
        let handler = self.handler(site.handler);
        match handler.terms().flat_map(Term::nodes).nth(DRIVING_FUEL) {
            _ if handler.level.is_some() => Err(Obstacle::Indexed),
            Some(_) => Err(Obstacle::TooLarge),
            None => Ok(handler.specialised(generics, &site.type_args, &site.input)),
        }
    }

    /// Gives a `handle` a derived handler. Sites that share one share the copies of the functions under it too, but the places in
    /// its code are those of the first, so it `may_be_shared` only if what was added to it cannot fail.
    pub fn replace_handler(&mut self, site: &mut Site, new: &Algebra, may_be_shared: bool) {
        let (handlers, siblings) = (&mut self.program.handlers, self.siblings.entry(site.handler).or_default());
        let handler = Handler { origin: Some(site.handler), ..new.classified() };
        let code = Term::tuple(new.terms().cloned().collect(), new.header.span);
        let is_twin = |(id, other): &&(HandlerId, Term)| {
            let [a, b] = [&handlers[*id], &handler].map(|it| {
                let parts = [&it.endo, &it.base].map(|part| part.as_ref().map(|part| (&part.input, &part.output)));
                (&it.name, &it.handles, &it.row, parts, it.params.len())
            });
            a == b
                && pairwise(&handlers[*id].generics, &handler.generics, |a, b| a.is_row == b.is_row)
                && same(other, &code)
        };
        let twin = siblings.iter().rev().take(COMPARED_SIBLINGS).find(is_twin).filter(|_| may_be_shared);
        site.type_args = own_type_args(&handler.generics);
        site.handler = twin.map(|twin| twin.0).unwrap_or_else(|| {
            siblings.extend(may_be_shared.then_some((handlers.next_key(), code)));
            handlers.push(handler)
        });
    }

    pub fn is_standard(&self, item: Item) -> bool {
        let span = match item {
            Item::Function(id) => self.program.functions[id].span,
            Item::Handler(id) => self.program.handlers[id].span,
        };
        self.program.sources.files[span.file].is_standard
    }

    pub fn callee_name<'a>(&'a self, callee: &Term) -> &'a str {
        match &callee.node {
            Node::Function(id, _) => &self.program.functions[*id].name,
            Node::Builtin(builtin) => builtin.name(),
            _ => "lambda",
        }
    }

    pub fn print(&self, term: &Term) -> String {
        let mut resugar = Resugar::default();
        let expr = resugar.expr(term);
        effc_ir::print::expression(self.program, &resugar.locals, &expr)
    }
}

/// The arguments for an item whose generics are those of the place where it is used.
pub fn own_type_args(generics: &[Generic]) -> Vec<Type> {
    let row = |index| Type::Row(Arc::new(Row { labels: Vec::new(), tail: Some(index) }));
    (0..).zip(generics).map(|(index, generic)| if generic.is_row { row(index) } else { Type::Param(index) }).collect()
}

/// How many statements stand before the most deeply placed part of `expr`.
fn depth(expr: &Expr) -> u32 {
    let mut deepest = 0;
    expr.each_part(|part| deepest = deepest.max(depth(part)));
    deepest + if let ExprKind::Block(stmts, _) = &expr.kind { stmts.len() as u32 } else { 0 }
}
