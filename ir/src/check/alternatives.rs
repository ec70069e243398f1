//! Removes or-patterns, once an item has its types.
//!
//! Until then a variable stands for each of them. No body moves into a function, so tail calls stay tail calls.

use crate::source::Span;
use crate::typed::{Arm, BinaryOp, Expr, ExprKind, Literal, LocalId, Locals, Pattern, Stmt, Type};
use rustc_hash::FxHashMap;

/// The most nodes that all copies of an arm may have.
const COPIED_NODES: usize = 512;

#[derive(Default)]
pub struct Alternatives {
    /// By the variable that stands for it.
    patterns: FxHashMap<LocalId, Or>,
    /// For a variable of a later alternative, that of the first.
    same: FxHashMap<LocalId, LocalId>,
}

struct Or {
    alternatives: Vec<Pattern>,
    variables: Vec<LocalId>,
}

type Renaming = FxHashMap<LocalId, LocalId>;

impl Alternatives {
    /// The pattern that stands for `alternatives` until they are removed.
    pub fn add(
        &mut self,
        whole: LocalId,
        alternatives: Vec<Pattern>,
        variables: Vec<LocalId>,
        same: Vec<(LocalId, LocalId)>,
    ) -> Pattern {
        self.patterns.insert(whole, Or { alternatives, variables });
        self.same.extend(same);
        Pattern::Bind(whole)
    }

    /// The alternatives that a pattern stands for, if it does.
    pub fn of(&self, pattern: &Pattern) -> Option<&[Pattern]> {
        let Pattern::Bind(local) = pattern else { return None };
        Some(&self.patterns.get(local)?.alternatives)
    }

    /// Rewrites a body, and the parameters that it has.
    pub fn remove(&self, params: &[Pattern], body: &mut Expr, locals: &mut Locals) {
        if !self.patterns.is_empty() {
            Removal { alternatives: self, locals }.function(params, body);
        }
    }

    /// The variable by which a body knows one that some alternative binds.
    fn original(&self, mut local: LocalId) -> LocalId {
        while let Some(&first) = self.same.get(&local) {
            local = first;
        }
        local
    }

    /// The outermost or-patterns in `pattern`.
    fn outermost(&self, pattern: &Pattern, found: &mut Vec<LocalId>) {
        match pattern {
            Pattern::Bind(local) if self.patterns.contains_key(local) => found.push(*local),
            Pattern::Ctor(_, items) | Pattern::Tuple(items) => items.iter().for_each(|it| self.outermost(it, found)),
            _ => {}
        }
    }

    /// How many patterns without alternatives `pattern` stands for, and a bound on the nodes of one.
    fn measure(&self, pattern: &Pattern) -> (usize, usize) {
        let measured = |it| self.measure(it);
        match (pattern, self.of(pattern)) {
            (_, Some(all)) => all.iter().map(measured).fold((0, 0), |a, b| (a.0.saturating_add(b.0), a.1.max(b.1))),
            (Pattern::Ctor(_, items) | Pattern::Tuple(items), _) => {
                items.iter().map(measured).fold((1, 1), |a, b| (a.0.saturating_mul(b.0), a.1 + b.1))
            }
            _ => (1, 1),
        }
    }

    /// Those patterns, in the order in which they are tried.
    fn spell_out(&self, pattern: &Pattern) -> Vec<Pattern> {
        let product = |items: &[Pattern]| {
            items.iter().fold(vec![Vec::new()], |starts, item| {
                let choices = self.spell_out(item);
                let longer = |start: &Vec<Pattern>, choice: &Pattern| start.iter().chain([choice]).cloned().collect();
                starts.iter().flat_map(|start| choices.iter().map(|choice| longer(start, choice))).collect()
            })
        };
        match (pattern, self.of(pattern)) {
            (_, Some(all)) => all.iter().flat_map(|it| self.spell_out(it)).collect(),
            (Pattern::Ctor(id, items), _) => product(items).into_iter().map(|it| Pattern::Ctor(*id, it)).collect(),
            (Pattern::Tuple(items), _) => product(items).into_iter().map(Pattern::Tuple).collect(),
            _ => vec![pattern.clone()],
        }
    }
}

/// Its nodes, or `None` if it has too many or must stand in the program once.
fn size_of_copy(expr: &Expr, size: &mut usize) -> Option<()> {
    *size += 1;
    if *size > COPIED_NODES || matches!(expr.kind, ExprKind::Handle(_) | ExprKind::Mask(..) | ExprKind::Lambda(..)) {
        return None;
    }
    let mut outcome = Some(());
    if let ExprKind::Block(stmts, _) = &expr.kind {
        outcome = outcome.filter(|()| !stmts.iter().any(|stmt| matches!(stmt, Stmt::Fn(..))));
    }
    expr.each_part(|part| outcome = outcome.and_then(|()| size_of_copy(part, size)));
    outcome
}

struct Removal<'r> {
    alternatives: &'r Alternatives,
    locals: &'r mut Locals,
}

impl Removal<'_> {
    fn function(&mut self, params: &[Pattern], body: &mut Expr) {
        self.expr(body);
        let lets = params.iter().flat_map(|param| self.bindings(param, None, body.span)).collect();
        prepend(lets, body);
    }

    fn expr(&mut self, expr: &mut Expr) {
        if let ExprKind::Lambda(params, body) = &mut expr.kind {
            return self.function(params, body);
        }
        expr.each_part_mut(|part| self.expr(part));
        match &mut expr.kind {
            ExprKind::Match(_, arms) => *arms = std::mem::take(arms).into_iter().flat_map(|it| self.arm(it)).collect(),
            // `let p | q = v` is `let whole = v; let (xs) = match whole { p => (xs), q => (xs) }`.
            ExprKind::Block(stmts, _) => {
                for stmt in std::mem::take(stmts) {
                    let after =
                        if let Stmt::Let(it, _) = &stmt { self.bindings(it, None, expr.span) } else { Vec::new() };
                    stmts.push(stmt);
                    stmts.extend(after);
                }
            }
            _ => {}
        }
    }

    /// `p | q => e` is `p => e, q => e` if `e` is small. Otherwise, and since a guard runs only once,
    /// `p | q if g => e` is `whole if (match whole { p => true, q => true, _ => false }) && g => e`, where `g` and `e`
    /// each start by binding the variables from `whole`.
    fn arm(&mut self, mut arm: Arm) -> Vec<Arm> {
        let (alternatives, span) = (self.alternatives, arm.body.span);
        let mut wholes = Vec::new();
        alternatives.outermost(&arm.pattern, &mut wholes);
        if wholes.is_empty() {
            return vec![arm];
        }
        let (count, mut size) = alternatives.measure(&arm.pattern);
        if arm.guard.is_none() && size_of_copy(&arm.body, &mut size).is_some() && count <= COPIED_NODES / size {
            return alternatives.spell_out(&arm.pattern).into_iter().map(|it| self.copy(it, &arm.body)).collect();
        }
        if let Some(guard) = &mut arm.guard {
            let mut renaming = Renaming::default();
            let lets = self.bindings(&arm.pattern, Some(&mut renaming), span);
            rename_uses(guard, &renaming);
            prepend(lets, guard);
        }
        prepend(self.bindings(&arm.pattern, None, span), &mut arm.body);
        arm.guard = self.all_match(&wholes, arm.guard.take(), span);
        vec![arm]
    }

    /// Whether each of `wholes` matches one of its alternatives, and `last` holds.
    fn all_match(&mut self, wholes: &[LocalId], last: Option<Expr>, span: Span) -> Option<Expr> {
        let truth = |value| Expr { kind: ExprKind::Literal(Literal::Bool(value)), ty: Type::Bool, span };
        wholes.iter().rfold(last, |rest, &whole| {
            let alternatives = &self.alternatives.patterns[&whole].alternatives;
            let mut arms: Vec<_> = alternatives.iter().map(|it| self.alternative(it, None, truth(true))).collect();
            arms.push(Arm { pattern: Pattern::Wildcard, guard: None, body: truth(false) });
            let test = self.match_on(whole, arms, Type::Bool, span);
            Some(rest.into_iter().fold(test, |test, rest| Expr {
                kind: ExprKind::Binary(BinaryOp::And, Box::new(test), Box::new(rest)),
                ty: Type::Bool,
                span,
            }))
        })
    }

    /// The `let`s for the variables of the or-patterns in `pattern`, which has matched. With a `renaming`, they bind
    /// new variables.
    fn bindings(&mut self, pattern: &Pattern, mut renaming: Option<&mut Renaming>, span: Span) -> Vec<Stmt> {
        let mut wholes = Vec::new();
        self.alternatives.outermost(pattern, &mut wholes);
        let lets = wholes.into_iter().filter_map(|whole| self.binding(whole, whole, renaming.as_deref_mut(), span));
        lets.collect()
    }

    /// The `let` for the or-pattern `whole`, whose value `subject` has.
    fn binding(
        &mut self,
        whole: LocalId,
        subject: LocalId,
        renaming: Option<&mut Renaming>,
        span: Span,
    ) -> Option<Stmt> {
        let or = self.alternatives.patterns.get(&whole).filter(|or| !or.variables.is_empty())?;
        let mut variables: Vec<_> = or.variables.iter().map(|&it| self.alternatives.original(it)).collect();
        let values: Vec<_> = variables.iter().map(|&it| self.local(it, span)).collect();
        let ty = Type::Tuple(values.iter().map(|value| value.ty.clone()).collect());
        let tuple = Expr { kind: ExprKind::Tuple(values), ty: ty.clone(), span };
        let arm = |it| self.alternative(it, Some(&mut Renaming::default()), tuple.clone());
        let mut arms: Vec<_> = or.alternatives.iter().map(arm).collect();
        // Some alternative has matched, so the last needs no test of its own.
        arms.last_mut()?.guard = None;
        if let Some(renaming) = renaming {
            variables.iter_mut().for_each(|variable| *variable = self.renamed(*variable, renaming));
        }
        let pattern = Pattern::Tuple(variables.into_iter().map(Pattern::Bind).collect());
        Some(Stmt::Let(pattern, self.match_on(subject, arms, ty, span)))
    }

    /// `pattern => body`, with new variables, or with none if there is no `renaming`.
    fn alternative(&mut self, pattern: &Pattern, mut renaming: Option<&mut Renaming>, mut body: Expr) -> Arm {
        let (mut inner, span) = (Vec::new(), body.span);
        let pattern = self.copy_pattern(pattern, renaming.as_deref_mut(), &mut inner);
        if let Some(renaming) = renaming {
            let lets =
                inner.iter().filter_map(|&(whole, copy)| self.binding(whole, copy, Some(renaming), span)).collect();
            rename_uses(&mut body, renaming);
            prepend(lets, &mut body);
        }
        let wholes: Vec<_> = inner.iter().map(|it| it.0).collect();
        let mut guard = self.all_match(&wholes, None, span);
        guard.iter_mut().for_each(|guard| rename_uses(guard, &inner.iter().copied().collect()));
        Arm { pattern, guard, body }
    }

    /// Adds each or-pattern, with the new variable that stands for it, to `inner`.
    fn copy_pattern(
        &mut self,
        pattern: &Pattern,
        mut renaming: Option<&mut Renaming>,
        inner: &mut Vec<(LocalId, LocalId)>,
    ) -> Pattern {
        let mut all =
            |items: &[Pattern]| items.iter().map(|it| self.copy_pattern(it, renaming.as_deref_mut(), inner)).collect();
        match pattern {
            Pattern::Ctor(id, items) => Pattern::Ctor(*id, all(items)),
            Pattern::Tuple(items) => Pattern::Tuple(all(items)),
            &Pattern::Bind(whole) if self.alternatives.patterns.contains_key(&whole) => {
                let copy = self.locals.push(self.locals[whole].clone());
                inner.push((whole, copy));
                Pattern::Bind(copy)
            }
            Pattern::Bind(local) => renaming.map_or(Pattern::Wildcard, |renaming| {
                Pattern::Bind(self.renamed(self.alternatives.original(*local), renaming))
            }),
            Pattern::Wildcard | Pattern::Literal(_) => pattern.clone(),
        }
    }

    /// `pattern => body`, in which every variable that is bound is new. Neither has alternatives.
    fn copy(&mut self, mut pattern: Pattern, body: &Expr) -> Arm {
        let (mut body, renaming) = (body.clone(), &mut Renaming::default());
        self.rebind(&mut pattern, renaming);
        self.rebind_within(&mut body, renaming);
        rename_uses(&mut body, renaming);
        Arm { pattern, guard: None, body }
    }

    fn rebind(&mut self, pattern: &mut Pattern, renaming: &mut Renaming) {
        match pattern {
            Pattern::Bind(local) => *local = self.renamed(self.alternatives.original(*local), renaming),
            Pattern::Ctor(_, items) | Pattern::Tuple(items) => {
                items.iter_mut().for_each(|it| self.rebind(it, renaming))
            }
            Pattern::Wildcard | Pattern::Literal(_) => {}
        }
    }

    fn rebind_within(&mut self, expr: &mut Expr, renaming: &mut Renaming) {
        match &mut expr.kind {
            ExprKind::Match(_, arms) => arms.iter_mut().for_each(|arm| self.rebind(&mut arm.pattern, renaming)),
            ExprKind::Block(stmts, _) => {
                for stmt in stmts {
                    if let Stmt::Let(pattern, _) = stmt {
                        self.rebind(pattern, renaming);
                    }
                }
            }
            _ => {}
        }
        expr.each_part_mut(|part| self.rebind_within(part, renaming));
    }

    fn renamed(&mut self, local: LocalId, renaming: &mut Renaming) -> LocalId {
        let new = self.locals.push(self.locals[local].clone());
        renaming.insert(local, new);
        new
    }

    fn local(&self, local: LocalId, span: Span) -> Expr {
        Expr { kind: ExprKind::Local(local), ty: self.locals[local].ty.clone(), span }
    }

    fn match_on(&self, subject: LocalId, arms: Vec<Arm>, ty: Type, span: Span) -> Expr {
        Expr { kind: ExprKind::Match(Box::new(self.local(subject, span)), arms), ty, span }
    }
}

fn rename_uses(expr: &mut Expr, renaming: &Renaming) {
    match &mut expr.kind {
        _ if renaming.is_empty() => {}
        ExprKind::Local(local) => *local = renaming.get(local).copied().unwrap_or(*local),
        _ => expr.each_part_mut(|part| rename_uses(part, renaming)),
    }
}

fn prepend(lets: Vec<Stmt>, body: &mut Expr) {
    if !lets.is_empty() {
        let kind = std::mem::replace(&mut body.kind, ExprKind::Tuple(Vec::new()));
        body.kind = ExprKind::Block(lets, Box::new(Expr { kind, ty: body.ty.clone(), span: body.span }));
    }
}
