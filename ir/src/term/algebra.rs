//! A handler whose code is terms.

use super::Term;
use super::sugar::{Desugar, Resugar};
use crate::typed::{self, ClauseKind, Generic, Handler, HandlerId, HandlerParam, Locals, Program, Type};
use std::ops::Range;

#[derive(Clone)]
pub struct Algebra {
    /// Without parameters, parts or locals.
    pub header: Handler,
    /// Binders, each with whether it is state.
    pub params: Vec<(Term, bool)>,
    pub level: Option<Term>,
    pub endo: Option<Part>,
    pub base: Option<Part>,
}

#[derive(Clone)]
pub struct Part {
    pub input: Type,
    pub output: Type,
    pub extra_state: Vec<Term>,
    pub clauses: Vec<Clause>,
}

#[derive(Clone)]
pub struct Clause {
    pub kind: ClauseKind,
    /// A lambda.
    pub code: Term,
    /// Where its scopes stand among its parameters. Only `k` can follow them.
    pub scopes: Range<usize>,
}

impl Clause {
    pub fn k(&self) -> Option<&Term> {
        self.code.params().get(self.scopes.end)
    }

    fn is_direct(&self) -> bool {
        let Some(k) = self.k().filter(|k| k.binding().is_some()) else { return true };
        let resumes = |tail: &&Term| tail.callee().and_then(Term::var) == k.binding();
        self.code.body().tails().into_iter().filter(resumes).count() == self.code.uses(k)
    }
}

impl Part {
    pub fn instantiated(&self, type_args: &[Type]) -> Part {
        let mut part = self.clone();
        let code = part.clauses.iter_mut().map(|clause| &mut clause.code);
        part.extra_state.iter_mut().chain(code).for_each(|term| term.instantiate(type_args));
        Part { input: part.input.substitute(type_args), output: part.output.substitute(type_args), ..part }
    }
}

impl Algebra {
    pub fn of(program: &Program, id: HandlerId) -> Algebra {
        let handler = &program.handlers[id];
        let desugar = Desugar::new(program.prelude, &handler.locals, handler.span);
        let clause = |clause: &typed::Clause| {
            let scopes = match clause.kind {
                ClauseKind::Op(op) => {
                    let op = &program.ops[op];
                    op.values.len()..op.values.len() + op.scopes.len()
                }
                ClauseKind::Forward | ClauseKind::Promote => 0..1,
                ClauseKind::Return => 1..1,
            };
            let code = desugar.lambda(&clause.params, &clause.body, &Type::Never, clause.span);
            Clause { kind: clause.kind, code, scopes }
        };
        let part = |part: &typed::Part| Part {
            input: part.input.clone(),
            output: part.output.clone(),
            extra_state: part.extra_state.iter().map(|&local| desugar.binder(local)).collect(),
            clauses: part.clauses.iter().map(clause).collect(),
        };
        Algebra {
            header: Handler { locals: Locals::new(), params: Vec::new(), endo: None, base: None, ..handler.clone() },
            params: handler.params.iter().map(|param| (desugar.binder(param.local), param.is_state)).collect(),
            level: handler.level.map(|level| desugar.binder(level)),
            endo: handler.endo.as_ref().map(part),
            base: handler.base.as_ref().map(part),
        }
    }

    pub fn resugared(&self) -> Handler {
        let mut resugar = Resugar::default();
        let param =
            |(param, is_state): &(Term, bool)| HandlerParam { local: resugar.local(param), is_state: *is_state };
        let params = self.params.iter().map(param).collect();
        let level = self.level.as_ref().map(|level| resugar.local(level));
        let mut part = |part: &Part| {
            let extra_state = part.extra_state.iter().map(|state| resugar.local(state)).collect();
            let clause = |Clause { kind, code, .. }: &Clause| {
                let params = resugar.patterns(code.params());
                typed::Clause { kind: *kind, span: code.span, params, body: resugar.expr(code.body()) }
            };
            let clauses = part.clauses.iter().map(clause).collect();
            typed::Part { input: part.input.clone(), output: part.output.clone(), extra_state, clauses }
        };
        let (endo, base) = (self.endo.as_ref().map(&mut part), self.base.as_ref().map(&mut part));
        Handler { locals: resugar.locals, params, level, endo, base, ..self.header.clone() }
    }

    /// As `resugared`, for a handler whose clauses are new.
    pub fn classified(&self) -> Handler {
        Handler { is_direct: self.clauses().all(Clause::is_direct), ..self.resugared() }
    }

    pub fn clauses(&self) -> impl Iterator<Item = &Clause> {
        self.endo.iter().chain(&self.base).flat_map(|part| &part.clauses)
    }

    pub fn clauses_mut(&mut self) -> impl Iterator<Item = &mut Clause> {
        self.endo.iter_mut().chain(&mut self.base).flat_map(|part| &mut part.clauses)
    }

    /// The part that handles what stands outside all scopes.
    pub fn outermost(&self) -> &Part {
        self.base.as_ref().or(self.endo.as_ref()).expect("a handler has a part")
    }

    /// The generics that its clauses can mention.
    pub fn inner_generics(&self) -> Vec<Generic> {
        let own = ["x", "y"].map(|name| Generic { name: name.into(), is_row: false });
        [&self.header.generics[..], &own].concat()
    }

    /// The same handler, with `base` written out, for a `handle` at these types in an item with these generics.
    pub fn specialised(&self, generics: &[Generic], type_args: &[Type], input: &Type) -> Algebra {
        let own = (generics.len() as u32..).map(Type::Param).take(self.inner_generics().len() - type_args.len());
        let mut types: Vec<Type> = type_args.iter().cloned().chain(own).collect();
        let mut new = self.clone();
        new.header.generics = generics.to_vec();
        new.header.handles.iter_mut().for_each(|label| *label = label.substitute(&types));
        new.header.row = new.header.row.substitute(&types);
        new.params.iter_mut().for_each(|(param, _)| param.instantiate(&types));
        // Only a scope can reach `endo` now.
        let endo = self.endo.as_ref().filter(|endo| endo.clauses.iter().any(|clause| !clause.scopes.is_empty()));
        new.endo = endo.map(|endo| endo.instantiated(&types));
        if self.base.is_none() {
            types[type_args.len()] = input.clone();
        }
        Algebra { base: Some(self.outermost().instantiated(&types)), ..new }
    }

    /// All its binders and code, to measure or compare.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        let params = self.params.iter().map(|(param, _)| param).chain(&self.outermost().extra_state);
        params.chain(self.clauses().map(|clause| &clause.code))
    }
}
