//! From the typed tree to terms and back.
//!
//! if c { a } else { b }, c && a, c || b   <==>  match c { true => a, _ => b }
//! { a; b }, { fn f(p) { a } b }           <==>  let _ = a; b   and   let f = |p| a; b
//! [a, ..b]                                 ==>  Cons(a, b)

use super::{Node, Site, Term, Var};

use crate::source::Span;
use crate::typed::{
    Arm, BinaryOp, Expr, ExprKind, Handle, Literal, Local, LocalId, Locals, Pattern, Prelude, Stmt, Type,
};
use rustc_hash::FxHashMap;

/// A longer list literal stays one node, so that it adds no depth.
const LONGEST_NESTED_LIST: usize = 64;

/// For the code of one item.
pub struct Desugar<'a> {
    prelude: Prelude,
    locals: &'a Locals,
    vars: Vec<Var>,
    span: Span,
}

impl<'a> Desugar<'a> {
    pub fn new(prelude: Prelude, locals: &'a Locals, span: Span) -> Self {
        Desugar { prelude, locals, vars: locals.values().map(|local| Var(local.name.as_str().into())).collect(), span }
    }

    pub fn binder(&self, local: LocalId) -> Term {
        Term::new(Node::Bind(self.vars[local.as_u32() as usize].clone()), Vec::new(), &self.locals[local].ty, self.span)
    }

    fn pattern(&self, pattern: &Pattern) -> Term {
        let (node, fields) = match pattern {
            Pattern::Bind(local) => return self.binder(*local),
            Pattern::Wildcard => (Node::Wildcard, &[][..]),
            Pattern::Literal(literal) => (Node::Literal(literal.clone()), &[][..]),
            Pattern::Ctor(ctor, fields) => (Node::Build(Some(*ctor)), &fields[..]),
            Pattern::Tuple(fields) => (Node::Build(None), &fields[..]),
        };
        Term::new(node, fields.iter().map(|field| self.pattern(field)).collect(), &Type::Never, self.span)
    }

    pub fn lambda(&self, params: &[Pattern], body: &Expr, ty: &Type, span: Span) -> Term {
        let parts = params.iter().map(|param| self.pattern(param)).chain([self.term(body)]);
        Term::new(Node::Lambda, parts.collect(), ty, span)
    }

    /// As `lambda`, for parameters that are plain names.
    pub fn function(&self, params: &[LocalId], body: &Expr, ty: &Type) -> Term {
        self.lambda(&params.iter().copied().map(Pattern::Bind).collect::<Vec<_>>(), body, ty, self.span)
    }

    pub fn term(&self, expr: &Expr) -> Term {
        let make = |node, parts| Term::new(node, parts, &expr.ty, expr.span);
        let truth = |value| make(Node::Literal(Literal::Bool(value)), Vec::new());
        let placed = |term: Term| make(term.node, term.parts);
        let parts = || {
            let mut parts = Vec::new();
            expr.each_part(|part| parts.push(self.term(part)));
            parts
        };
        let node = match &expr.kind {
            ExprKind::Literal(literal) => Node::Literal(literal.clone()),
            ExprKind::Local(local) => Node::Var(self.vars[local.as_u32() as usize].clone()),
            ExprKind::Function(id, type_args) => Node::Function(*id, type_args.clone()),
            ExprKind::Op(op) => Node::Op(*op),
            ExprKind::Builtin(builtin) => Node::Builtin(*builtin),
            ExprKind::Ctor(ctor, _) => Node::Build(Some(*ctor)),
            ExprKind::Tuple(_) => Node::Build(None),
            ExprKind::Call(..) => Node::Call,
            ExprKind::Unary(op, _) => Node::Unary(*op),
            ExprKind::Mask(effect, _) => Node::Mask(*effect),
            ExprKind::Binary(BinaryOp::And, a, b) => return placed(self.term(a).if_else(self.term(b), truth(false))),
            ExprKind::Binary(BinaryOp::Or, a, b) => return placed(self.term(a).if_else(truth(true), self.term(b))),
            ExprKind::Binary(op, ..) => Node::Binary(*op),
            ExprKind::If(test, yes, no) => return placed(self.term(test).if_else(self.term(yes), self.term(no))),
            ExprKind::Lambda(params, body) => return self.lambda(params, body, &expr.ty, expr.span),
            ExprKind::Handle(handle) => {
                let Handle { handler, site, type_args, input, .. } = &**handle;
                let (type_args, input) = (type_args.clone(), input.clone());
                Node::Handle(Box::new(Site { handler: *handler, site: *site, type_args, input }))
            }
            ExprKind::List(items, tail) => {
                let mut parts = parts();
                parts.extend(tail.is_none().then(|| make(Node::Build(Some(self.prelude.nil)), Vec::new())));
                if items.len() > LONGEST_NESTED_LIST {
                    return make(Node::List, parts);
                }
                let tail = parts.remove(items.len());
                let cons = |tail, head| make(Node::Build(Some(self.prelude.cons)), vec![head, tail]);
                return parts.into_iter().rfold(tail, cons);
            }
            ExprKind::Match(subject, arms) => {
                let case = |arm: &Arm| {
                    let code = arm.guard.iter().chain([&arm.body]).map(|code| self.term(code));
                    [self.pattern(&arm.pattern)].into_iter().chain(code).collect()
                };
                return placed(self.term(subject).branch(arms.iter().map(case)));
            }
            ExprKind::Block(stmts, tail) => {
                let step = |stmt: &Stmt| match stmt {
                    Stmt::Let(pattern, value) => (self.pattern(pattern), self.term(value)),
                    Stmt::Expr(value) => (self.pattern(&Pattern::Wildcard), self.term(value)),
                    Stmt::Fn(name, params, body) => {
                        (self.binder(*name), self.lambda(params, body, &self.locals[*name].ty, body.span))
                    }
                };
                return stmts.iter().map(step).rfold(self.term(tail), Term::after);
            }
        };
        make(node, parts())
    }
}

/// For the code of one item. Each binder gets a local of its own, also where rewriting has copied it.
#[derive(Default)]
pub struct Resugar {
    pub locals: Locals,
    ids: FxHashMap<Var, LocalId>,
}

impl Resugar {
    /// For a binder or a variable.
    pub fn local(&mut self, term: &Term) -> LocalId {
        let (Node::Bind(var) | Node::Var(var)) = &term.node else { unreachable!("{term:?} is no variable") };
        if term.binding().is_some() || !self.ids.contains_key(var) {
            self.ids.insert(var.clone(), self.locals.push(Local { name: var.0.to_string(), ty: term.ty.clone() }));
        }
        self.ids[var]
    }

    pub fn patterns(&mut self, terms: &[Term]) -> Vec<Pattern> {
        terms.iter().map(|term| self.pattern(term)).collect()
    }

    fn pattern(&mut self, term: &Term) -> Pattern {
        match &term.node {
            Node::Bind(_) => Pattern::Bind(self.local(term)),
            Node::Literal(literal) => Pattern::Literal(literal.clone()),
            Node::Build(Some(ctor)) => Pattern::Ctor(*ctor, self.patterns(&term.parts)),
            Node::Build(None) => Pattern::Tuple(self.patterns(&term.parts)),
            _ => Pattern::Wildcard,
        }
    }

    fn exprs(&mut self, terms: &[Term]) -> Vec<Expr> {
        terms.iter().map(|term| self.expr(term)).collect()
    }

    fn boxed(&mut self, term: &Term) -> Box<Expr> {
        Box::new(self.expr(term))
    }

    pub fn expr(&mut self, term: &Term) -> Expr {
        let parts = &term.parts[..];
        let kind = match &term.node {
            Node::Literal(literal) => ExprKind::Literal(literal.clone()),
            Node::Var(_) => ExprKind::Local(self.local(term)),
            Node::Function(id, type_args) => ExprKind::Function(*id, type_args.clone()),
            Node::Op(op) => ExprKind::Op(*op),
            Node::Builtin(builtin) => ExprKind::Builtin(*builtin),
            Node::Unary(op) => ExprKind::Unary(*op, self.boxed(&parts[0])),
            Node::Binary(op) => ExprKind::Binary(*op, self.boxed(&parts[0]), self.boxed(&parts[1])),
            Node::Build(Some(ctor)) => ExprKind::Ctor(*ctor, self.exprs(parts)),
            Node::Build(None) => ExprKind::Tuple(self.exprs(parts)),
            Node::List => ExprKind::List(self.exprs(term.params()), Some(self.boxed(term.body()))),
            Node::Call => ExprKind::Call(self.boxed(&parts[0]), self.exprs(&parts[1..])),
            Node::Lambda => ExprKind::Lambda(self.patterns(term.params()), self.boxed(term.body())),
            Node::Mask(effect) => ExprKind::Mask(*effect, self.boxed(term.body())),
            Node::Handle(site) => {
                let Site { handler, site, type_args, input } = (**site).clone();
                let (args, body) = (self.exprs(term.params()), self.expr(term.body()));
                ExprKind::Handle(Box::new(Handle { handler, site, type_args, args, input, body }))
            }
            Node::Match if let Some(parts) = term.as_if() => self.conditional(parts),
            Node::Match => ExprKind::Match(self.boxed(&parts[0]), parts[1..].iter().map(|it| self.arm(it)).collect()),
            Node::Let => {
                let (mut stmts, mut rest) = (Vec::new(), term);
                while let (Node::Let, [pattern, value, body]) = (&rest.node, &rest.parts[..]) {
                    stmts.push(match self.pattern(pattern) {
                        Pattern::Wildcard => Stmt::Expr(self.expr(value)),
                        Pattern::Bind(name) if value.node == Node::Lambda && value.uses(pattern) > 0 => {
                            Stmt::Fn(name, self.patterns(value.params()), self.expr(value.body()))
                        }
                        pattern => Stmt::Let(pattern, self.expr(value)),
                    });
                    rest = body;
                }
                ExprKind::Block(stmts, self.boxed(rest))
            }
            Node::Case | Node::Bind(_) | Node::Wildcard => unreachable!("{term:?} is no expression"),
        };
        Expr { kind, ty: term.ty.clone(), span: term.span }
    }

    fn arm(&mut self, case: &Term) -> Arm {
        let pattern = self.pattern(&case.parts[0]);
        Arm { pattern, guard: case.params().get(1).map(|guard| self.expr(guard)), body: self.expr(case.body()) }
    }

    fn conditional(&mut self, [test, yes, no]: [&Term; 3]) -> ExprKind {
        // A handler is direct only if it resumes through `if`, not through `&&`.
        let may_resume = |branch: &Term| branch.tails().iter().any(|tail| tail.callee().and_then(Term::var).is_some());
        let test = self.boxed(test);
        match () {
            _ if no.is(false) && !may_resume(yes) => ExprKind::Binary(BinaryOp::And, test, self.boxed(yes)),
            _ if yes.is(true) && !may_resume(no) => ExprKind::Binary(BinaryOp::Or, test, self.boxed(no)),
            _ => ExprKind::If(test, self.boxed(yes), self.boxed(no)),
        }
    }
}
