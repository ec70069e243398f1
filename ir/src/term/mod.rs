//! The typed tree, desugared, for the passes that rewrite it. Expressions and patterns are one kind of node with a list
//! of parts, so each walk is written once.

pub mod algebra;
pub mod matching;
pub mod sugar;

use crate::builtin::Builtin;
use crate::source::Span;
use crate::typed::{BinaryOp, CtorId, EffectId, FnId, FnType, HandlerId, Literal, OpId, Row, Type, UnaryOp};
use rustc_hash::{FxHashMap, FxHashSet};
use std::hash::{Hash, Hasher};
use std::rc::Rc;

/// A variable is equal only to itself, whatever its name, so code moves between items without capture.
#[derive(Clone, Debug, Eq)]
pub struct Var(pub Rc<str>);

impl PartialEq for Var {
    fn eq(&self, other: &Var) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl Hash for Var {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.as_ptr().hash(hasher);
    }
}

pub type Values = FxHashMap<Var, Term>;

#[derive(Clone, Debug)]
pub struct Term {
    pub node: Node,
    /// A binder stands before its uses, and operands are in the order of evaluation.
    pub parts: Vec<Term>,
    /// In a pattern, only a `Bind` is sure to have one.
    pub ty: Type,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Node {
    Literal(Literal),
    Var(Var),
    Function(FnId, Vec<Type>),
    Op(OpId),
    Builtin(Builtin),
    Unary(UnaryOp),
    /// Never `&&` or `||`.
    Binary(BinaryOp),
    /// A constructor, or else a tuple.
    Build(Option<CtorId>),
    /// Items, then the tail, of a list that is too long to nest.
    List,
    /// The callee, then the arguments.
    Call,
    /// Patterns, then the body.
    Lambda,
    /// A pattern, its value, and the body. A value that is a lambda may call itself.
    Let,
    /// The subject, then `Case`s.
    Match,
    /// A pattern, perhaps a guard, and the body.
    Case,
    /// Arguments, then the body.
    Handle(Box<Site>),
    Mask(EffectId),
    Bind(Var),
    Wildcard,
}

/// The fields of a `typed::Handle` that are not code.
#[derive(Clone, Debug, PartialEq)]
pub struct Site {
    pub handler: HandlerId,
    pub site: Span,
    pub type_args: Vec<Type>,
    pub input: Type,
}

impl Term {
    pub fn new(node: Node, parts: Vec<Term>, ty: &Type, span: Span) -> Term {
        Term { node, parts, ty: ty.clone(), span }
    }

    /// With this one's type and place.
    pub fn like(&self, node: Node, parts: Vec<Term>) -> Term {
        Term::new(node, parts, &self.ty, self.span)
    }

    pub fn fresh(name: &str, ty: &Type, span: Span) -> Term {
        Term::new(Node::Var(Var(name.into())), Vec::new(), ty, span)
    }

    pub fn tuple(parts: Vec<Term>, span: Span) -> Term {
        Term {
            ty: Type::Tuple(parts.iter().map(|part| part.ty.clone()).collect()),
            node: Node::Build(None),
            parts,
            span,
        }
    }

    pub fn call(self, args: impl IntoIterator<Item = Term>, ty: &Type) -> Term {
        Term { span: self.span, node: Node::Call, parts: [self].into_iter().chain(args).collect(), ty: ty.clone() }
    }

    /// `let pattern = value; self`
    pub fn after(self, (pattern, value): (Term, Term)) -> Term {
        Term { ty: self.ty.clone(), span: self.span, node: Node::Let, parts: vec![pattern, value, self] }
    }

    /// `match self { cases }`, each case being the parts of a `Case`.
    pub fn branch(self, cases: impl IntoIterator<Item = Vec<Term>>) -> Term {
        let span = self.span;
        let cases = cases.into_iter().map(|parts| Term::new(Node::Case, parts, &Type::Never, span).retyped());
        Term::new(Node::Match, [self].into_iter().chain(cases).collect(), &Type::Never, span).retyped()
    }

    pub fn if_else(self, yes: Term, no: Term) -> Term {
        let pattern = |node| self.like(node, Vec::new());
        let cases = [vec![pattern(Node::Literal(Literal::Bool(true))), yes], vec![pattern(Node::Wildcard), no]];
        self.branch(cases)
    }

    pub fn as_if(&self) -> Option<[&Term; 3]> {
        let (Node::Match, [condition, yes, no]) = (&self.node, &self.parts[..]) else { return None };
        let ([when, yes], [otherwise, no]) = (&yes.parts[..], &no.parts[..]) else { return None };
        (when.is(true) && otherwise.node == Node::Wildcard).then_some([condition, yes, no])
    }

    /// The pattern that binds the variables of this value.
    pub fn pattern(&self) -> Term {
        let node = self.var().map_or(self.node.clone(), |var| Node::Bind(var.clone()));
        self.like(node, self.parts.iter().map(Term::pattern).collect())
    }

    /// The value of the variables that this pattern binds.
    pub fn value(&self) -> Term {
        let node = self.binding().map_or(self.node.clone(), |var| Node::Var(var.clone()));
        self.like(node, self.parts.iter().map(Term::value).collect())
    }

    /// Moves this out, leaving `()`.
    pub fn take(&mut self) -> Term {
        std::mem::replace(self, Term::tuple(Vec::new(), self.span))
    }

    pub fn var(&self) -> Option<&Var> {
        if let Node::Var(var) = &self.node { Some(var) } else { None }
    }

    pub fn binding(&self) -> Option<&Var> {
        if let Node::Bind(var) = &self.node { Some(var) } else { None }
    }

    pub fn function(&self) -> Option<FnId> {
        if let Node::Function(id, _) = self.node { Some(id) } else { None }
    }

    pub fn int(&self) -> Option<i64> {
        if let Node::Literal(Literal::Int(value)) = self.node { Some(value) } else { None }
    }

    pub fn is(&self, truth: bool) -> bool {
        self.node == Node::Literal(Literal::Bool(truth))
    }

    pub fn callee(&self) -> Option<&Term> {
        self.parts.first().filter(|_| self.node == Node::Call)
    }

    pub fn signature(&self) -> Option<&FnType> {
        if let Type::Fn(signature) = &self.ty { Some(signature) } else { None }
    }

    pub fn is_function(&self) -> bool {
        self.signature().is_some()
    }

    /// Evaluating it does no work.
    pub fn is_code(&self) -> bool {
        self.parts.is_empty() || self.node == Node::Lambda
    }

    /// The parts before the body.
    pub fn params(&self) -> &[Term] {
        &self.parts[..self.parts.len() - 1]
    }

    pub fn body(&self) -> &Term {
        &self.parts[self.parts.len() - 1]
    }

    pub fn body_mut(&mut self) -> &mut Term {
        let last = self.parts.len() - 1;
        &mut self.parts[last]
    }

    /// The parts from here on give this term's value.
    fn first_branch(&self) -> Option<usize> {
        match self.node {
            Node::Let | Node::Case => Some(self.parts.len() - 1),
            Node::Match => Some(1),
            _ => None,
        }
    }

    /// The terms whose value is this one's, through `let` and `match`.
    pub fn tails(&self) -> Vec<&Term> {
        self.first_branch()
            .map_or_else(|| vec![self], |first| self.parts[first..].iter().flat_map(Term::tails).collect())
    }

    /// With the type of its branches.
    pub fn retyped(mut self) -> Term {
        let mut types = self.parts[self.first_branch().unwrap_or(0)..].iter().map(|branch| &branch.ty);
        self.ty = types.find(|&ty| *ty != Type::Never).unwrap_or(&Type::Never).clone();
        self
    }

    /// This and all that stand in it, outer and earlier ones first.
    pub fn nodes(&self) -> impl Iterator<Item = &Term> {
        let mut waiting = smallvec::SmallVec::<[&Term; 16]>::from_elem(self, 1);
        std::iter::from_fn(move || waiting.pop().inspect(|term| waiting.extend(term.parts.iter().rev())))
    }

    /// Visits every node, from the inside out.
    pub fn each_mut(&mut self, visit: &mut impl FnMut(&mut Term)) {
        self.parts.iter_mut().for_each(|part| part.each_mut(visit));
        visit(self);
    }

    pub fn is_within(&self, size: usize) -> bool {
        self.nodes().nth(size).is_none()
    }

    pub fn binders(&self) -> impl Iterator<Item = &Var> {
        self.nodes().filter_map(Term::binding)
    }

    pub fn mentions(&self, test: impl Fn(&Var) -> bool) -> bool {
        self.nodes().filter_map(Term::var).any(test)
    }

    /// How often this mentions the variable that `binder` binds, if it binds one.
    pub fn uses(&self, binder: &Term) -> usize {
        binder.binding().map_or(0, |var| self.nodes().filter(|node| node.var() == Some(var)).count())
    }

    /// The first use of each variable that this does not bind.
    pub fn free(&self) -> impl Iterator<Item = (&Var, &Term)> {
        let mut seen = FxHashSet::default();
        self.nodes().filter_map(move |node| {
            seen.extend(node.binding());
            Some((node.var().filter(|&var| seen.insert(var))?, node))
        })
    }

    /// A copy with `values` in the place of their variables. What it binds is renamed, and joins `values`.
    pub fn copy(&self, values: &mut Values) -> Term {
        match &self.node {
            Node::Var(var) => values.get(var).unwrap_or(self).clone(),
            Node::Bind(var) => {
                values.entry(var.clone()).insert_entry(Term::fresh(&var.0, &self.ty, self.span)).get().pattern()
            }
            node => self.like(node.clone(), self.parts.iter().map(|part| part.copy(values)).collect()),
        }
    }

    pub fn renamed(&self) -> Term {
        self.copy(&mut Values::default())
    }

    pub fn instantiate(&mut self, type_args: &[Type]) {
        let retype = |ty: &mut Type| *ty = ty.substitute(type_args);
        self.each_mut(&mut |term| {
            retype(&mut term.ty);
            match &mut term.node {
                Node::Function(_, types) => types.iter_mut().for_each(retype),
                Node::Handle(site) => site.type_args.iter_mut().chain([&mut site.input]).for_each(retype),
                _ => {}
            }
        });
    }

    /// (|p, q| body)(a, b)  ==>  let p = a; let q = b; body, with new names.
    pub fn applied(&self, args: &[Term]) -> Term {
        let mut parts = self.renamed().parts;
        let body = parts.remove(args.len());
        parts.into_iter().zip(args.iter().cloned()).rfold(body, Term::after)
    }

    /// For each parameter of this lambda, whether all its calls of `itself` pass it on unchanged.
    pub fn static_params(&self, itself: &Node) -> Vec<bool> {
        let calls: Vec<_> = self.nodes().filter(|node| node.callee().is_some_and(|it| it.node.names(itself))).collect();
        let is_static = |(at, param): (usize, &Term)| {
            param.binding().is_some_and(|param| calls.iter().all(|call| call.parts[at + 1].var() == Some(param)))
        };
        self.params().iter().enumerate().map(is_static).collect()
    }
}

impl Type {
    /// Of a function that performs nothing.
    pub fn function(params: Vec<Type>, result: Type) -> Type {
        Type::Fn(FnType { params, result, row: Row::default() }.into())
    }
}

impl Node {
    /// Whether the two are one variable, operation or function, at whatever types.
    pub fn names(&self, other: &Node) -> bool {
        self == other || matches!((self, other), (Node::Function(a, _), Node::Function(b, _)) if a == b)
    }
}
