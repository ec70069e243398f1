//! One walk over a function or handler, in the order of evaluation, that finds each consumer of a handler's result.

use super::Pass;
use super::terms::{self, as_binding, as_function, as_local, binders, children_mut, pattern_binders, size_within};
use cranelift_entity::{EntityRef, SecondaryMap};
use effc_ir::source::Span;
use effc_ir::typed::{BinaryOp, Expr, ExprKind, Generic, HandlerId, LocalId, Locals, Pattern, Stmt};
use rustc_hash::FxHashMap;

/// The largest definition or argument that is copied into a handler or a helper.
pub const SMALL: usize = 300;

/// The `handle` that gives an expression's value, perhaps through direct handlers around it.
#[derive(Clone, Copy)]
pub struct Source {
    pub site: Span,
    pub handler: HandlerId,
}

/// A handler's result that patterns have named. It is out of the tree until their scope ends, for a consumer to change.
pub struct Held {
    pub producer: Expr,
    pub patterns: Vec<Pattern>,
    pub source: Source,
    pub clock: usize,
    pub barriers: usize,
}

pub struct Item<'a, 'p> {
    pub pass: &'a mut Pass<'p>,
    pub generics: &'a [Generic],
    pub locals: &'a mut Locals,
    pub uses: SecondaryMap<LocalId, u32>,
    pub held: Vec<Held>,
    /// The index in `held` of what each variable names.
    pub holders: FxHashMap<LocalId, usize>,
    /// Small values of `let`s, and local functions as lambdas.
    pub definitions: FxHashMap<LocalId, Expr>,
    /// Ticks at each `Held`. Of the variables in scope later, those with no greater tick were in scope before it.
    pub clock: usize,
    pub bound_at: SecondaryMap<LocalId, usize>,
    /// Counts the steps that are not total, and the entries into code that does not run exactly once, here.
    pub barriers: usize,
    /// How many helpers and laws are being looked through, and how many have been for the outermost of them.
    pub expansion_depth: usize,
    pub expansions: usize,
    /// How many helpers a consumer is being taken through, on its way to a `handle`.
    pub helper_depth: usize,
}

impl<'a, 'p> Item<'a, 'p> {
    pub fn new(pass: &'a mut Pass<'p>, generics: &'a [Generic], locals: &'a mut Locals) -> Self {
        Item {
            pass,
            generics,
            locals,
            uses: SecondaryMap::new(),
            held: Vec::new(),
            holders: FxHashMap::default(),
            definitions: FxHashMap::default(),
            clock: 0,
            bound_at: SecondaryMap::new(),
            barriers: 0,
            expansion_depth: 0,
            expansions: 0,
            helper_depth: 0,
        }
    }

    pub fn visit_body(&mut self, body: &mut Expr) {
        self.count_uses(body, 0);
        self.visit(body);
    }

    /// Counts the uses of the variables from the index `first` on.
    pub fn count_uses(&mut self, code: &Expr, first: usize) {
        code.each_subexpression(&mut |node| {
            if let Some(local) = as_local(node).filter(|local| local.index() >= first) {
                self.uses[local] += 1;
            }
        });
    }

    pub fn source(&self, expr: &Expr) -> Option<Source> {
        match &expr.kind {
            ExprKind::Block(_, tail) => self.source(tail),
            ExprKind::If(_, yes, no) => self.source(yes).or_else(|| self.source(no)),
            ExprKind::Match(_, arms) => arms.iter().find_map(|arm| self.source(&arm.body)),
            ExprKind::Local(local) => self.holders.get(local).map(|&index| self.held[index].source),
            ExprKind::Call(callee, _) => *self.pass.sources.get(&as_function(callee)?)?,
            ExprKind::Handle(handle) if self.pass.program.handlers[handle.handler].is_direct => {
                self.source(&handle.body)
            }
            ExprKind::Handle(handle) => Some(Source { site: handle.site, handler: handle.handler }),
            _ => None,
        }
    }

    pub fn visit(&mut self, expr: &mut Expr) {
        match &mut expr.kind {
            ExprKind::Block(stmts, tail) => self.visit_block(stmts, tail),
            ExprKind::Call(..) => self.visit_call(expr),
            _ => self.visit_other(expr),
        }
    }

    /// In `length(reverse(handle …))`, a law about the pair is tried before `reverse` is fused alone.
    fn visit_call(&mut self, call: &mut Expr) {
        let Some(inner) = self.operand_in_law(call) else {
            children_mut(call).into_iter().for_each(|operand| self.visit(operand));
            return self.finish_call(call);
        };
        for (index, operand) in children_mut(call).into_iter().enumerate() {
            if index == inner {
                children_mut(operand).into_iter().for_each(|operand| self.visit(operand));
            } else {
                self.visit(operand);
            }
        }
        if !self.fuse_call(call) {
            self.finish_call(children_mut(call)[inner]);
            self.finish_call(call);
        }
    }

    fn finish_call(&mut self, call: &mut Expr) {
        if !self.fuse_call(call) && !self.fuse_in_callee(call) {
            self.count_barrier(call);
        }
    }

    fn count_barrier(&mut self, step: &Expr) {
        if !self.held.is_empty() && self.pass.totality.check_step(self.pass.program, step).is_err() {
            self.barriers += 1;
        }
    }

    fn visit_other(&mut self, expr: &mut Expr) {
        let strict = match &expr.kind {
            ExprKind::Lambda(..) | ExprKind::Mask(..) => 0,
            ExprKind::If(..) | ExprKind::Match(..) | ExprKind::Binary(BinaryOp::And | BinaryOp::Or, ..) => 1,
            ExprKind::Handle(handle) => handle.args.len(),
            _ => usize::MAX,
        };
        children_mut(expr).into_iter().take(strict).for_each(|child| self.visit(child));
        let is_held = match &mut expr.kind {
            ExprKind::Match(scrutinee, arms) => self.hold(scrutinee, arms.iter().map(|arm| &arm.pattern)),
            _ => false,
        };
        self.mark_bound(binders(expr));
        let is_delayed = matches!(expr.kind, ExprKind::Lambda(..));
        children_mut(expr).into_iter().skip(strict).for_each(|child| self.visit_apart(child, is_delayed));
        if is_held && let (ExprKind::Match(scrutinee, _), Some(held)) = (&mut expr.kind, self.release()) {
            **scrutinee = held.producer;
        }
        self.count_barrier(expr);
    }

    /// Visits code that does not run just once under the handlers around it. If it is delayed it does not run here at all.
    fn visit_apart(&mut self, expr: &mut Expr, is_delayed: bool) {
        let before = self.barriers;
        self.barriers += 1;
        self.visit(expr);
        self.barriers = if is_delayed { before } else { self.barriers - 1 };
    }

    fn visit_block(&mut self, stmts: &mut Vec<Stmt>, tail: &mut Expr) {
        let mut holding = Vec::new();
        for (index, stmt) in stmts.iter_mut().enumerate() {
            match stmt {
                Stmt::Expr(value) => self.visit(value),
                Stmt::Let(pattern, value) => {
                    self.visit(value);
                    if self.hold(value, [&*pattern]) {
                        holding.push(index);
                    } else if let Some(name) = as_binding(pattern)
                        && (terms::is_function(value) || terms::is_atom(value) || !self.held.is_empty())
                        && self.may_copy(value)
                    {
                        self.definitions.insert(name, value.clone());
                    }
                    self.mark_bound(pattern_binders(pattern));
                }
                Stmt::Fn(name, params, body) => {
                    self.mark_bound(params.iter().flat_map(pattern_binders).chain([&*name]));
                    self.visit_apart(body, true);
                    if self.may_copy(body) {
                        let kind = ExprKind::Lambda(params.clone(), Box::new(body.clone()));
                        self.definitions
                            .insert(*name, Expr { kind, ty: self.locals[*name].ty.clone(), span: body.span });
                    }
                }
            }
        }
        self.visit(tail);
        for index in holding.into_iter().rev() {
            match self.release().and_then(|held| self.put_back(held, tail)) {
                Some(stmt) => stmts[index] = stmt,
                None => drop(stmts.remove(index)),
            }
        }
    }

    /// A copy would be a second use of a held variable, which a consumer may give another type.
    fn may_copy(&self, value: &Expr) -> bool {
        size_within(value, SMALL).is_some() && !terms::mentions(value, |local| self.holders.contains_key(&local))
    }

    fn mark_bound<'l>(&mut self, locals: impl IntoIterator<Item = &'l LocalId>) {
        locals.into_iter().for_each(|&local| self.bound_at[local] = self.clock);
    }

    /// Takes `value` out of the tree, if it is a handler's result.
    pub fn hold<'l>(&mut self, value: &mut Expr, patterns: impl IntoIterator<Item = &'l Pattern>) -> bool {
        let Some(source) = self.source(value) else { return false };
        let patterns: Vec<Pattern> = patterns.into_iter().cloned().collect();
        self.holders.extend(patterns.iter().flat_map(pattern_binders).map(|&local| (local, self.held.len())));
        self.held.push(Held {
            producer: terms::take(value),
            patterns,
            source,
            clock: self.clock,
            barriers: self.barriers,
        });
        self.clock += 1;
        true
    }

    pub fn release(&mut self) -> Option<Held> {
        let held = self.held.pop()?;
        for local in held.patterns.iter().flat_map(pattern_binders) {
            self.holders.remove(local);
        }
        Some(held)
    }

    /// The `let` for a held value, unless it can stand in `tail`, where a consumer of the whole block will find it:
    /// let x = handle …; total statements; x  ==>  total statements; handle …
    pub fn put_back(&mut self, mut held: Held, mut tail: &mut Expr) -> Option<Stmt> {
        let pattern = held.patterns.pop()?;
        while let ExprKind::Block(..) = tail.kind {
            tail = children_mut(tail).pop()?;
        }
        let is_result = as_binding(&pattern).is_some_and(|name| as_local(tail) == Some(name) && self.uses[name] == 1);
        if is_result && held.barriers == self.barriers {
            *tail = held.producer;
            return None;
        }
        Some(Stmt::Let(pattern, held.producer))
    }
}
