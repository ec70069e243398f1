//! Which code is total: it performs no effect, cannot fail, and ends. Only such code may change its place.

use super::termination::terminates;
use super::terms::{as_binding, as_function, as_int, as_local, children, is_function};
use effc_ir::builtin::Builtin;
use effc_ir::source::Span;
use effc_ir::typed::{BinaryOp, Expr, ExprKind, FnId, LocalId, Pattern, Program, Stmt, Type};
use rustc_hash::{FxHashMap, FxHashSet};

/// Why some code is not known to be total, and where.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Partial {
    pub cause: Cause,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Effect,
    Failure,
    Recursion,
    UnknownFunction,
    Handle,
}

pub type Verdict = Result<(), Partial>;

/// For each function so far, whether it is total when the functions that it is given are.
#[derive(Default)]
pub struct Totality(FxHashMap<FnId, Verdict>);

impl Totality {
    pub fn check(&mut self, program: &Program, expr: &Expr) -> Verdict {
        Checker { program, known: self, current: None, total: FxHashSet::default() }.expr(expr)
    }

    pub fn holds(&mut self, program: &Program, expr: &Expr) -> bool {
        self.check(program, expr).is_ok()
    }

    /// As `check`, for one call or operator whose operands are already evaluated.
    pub fn check_step(&mut self, program: &Program, expr: &Expr) -> Verdict {
        Checker { program, known: self, current: None, total: FxHashSet::default() }.step(expr)
    }

    fn function(&mut self, program: &Program, id: FnId) -> Verdict {
        if let Some(&verdict) = self.0.get(&id) {
            return verdict;
        }
        let function = &program.functions[id];
        let endless = Err(Partial { cause: Cause::Recursion, span: function.span });
        // Functions that call each other meet this entry.
        self.0.insert(id, endless);
        let params: Vec<_> = function.params.iter().copied().map(Some).collect();
        let total = function.params.iter().copied().filter(|&param| matches!(function.locals[param].ty, Type::Fn(_)));
        let mut verdict =
            Checker { program, known: self, current: Some(id), total: total.collect() }.expr(&function.body);
        if verdict.is_ok() && !terminates(&params, &function.body, &|expr| as_function(expr) == Some(id)) {
            verdict = endless;
        }
        self.0.insert(id, verdict);
        verdict
    }
}

struct Checker<'a> {
    program: &'a Program,
    known: &'a mut Totality,
    current: Option<FnId>,
    /// Variables that hold total functions.
    total: FxHashSet<LocalId>,
}

impl Checker<'_> {
    fn expr(&mut self, expr: &Expr) -> Verdict {
        match &expr.kind {
            ExprKind::Lambda(..) => Ok(()),
            ExprKind::Block(stmts, tail) => {
                stmts.iter().try_for_each(|stmt| self.statement(stmt))?;
                self.expr(tail)
            }
            _ => {
                children(expr).into_iter().try_for_each(|child| self.expr(child))?;
                self.step(expr)
            }
        }
    }

    fn step(&mut self, expr: &Expr) -> Verdict {
        let partial = |cause| Err(Partial { cause, span: expr.span });
        match &expr.kind {
            ExprKind::Handle(_) => partial(Cause::Handle),
            ExprKind::Binary(BinaryOp::Divide | BinaryOp::Remainder, _, divisor)
                if divisor.ty != Type::Float && as_int(divisor).is_none_or(|value| value == 0) =>
            {
                partial(Cause::Failure)
            }
            ExprKind::Call(callee, args) => {
                self.callee(callee)?;
                args.iter().filter(|arg| is_function(arg)).try_for_each(|arg| self.argument(arg))
            }
            _ => Ok(()),
        }
    }

    fn statement(&mut self, stmt: &Stmt) -> Verdict {
        match stmt {
            Stmt::Let(Pattern::Bind(name), value) if is_function(value) && self.argument(value).is_ok() => {
                self.total.insert(*name);
            }
            Stmt::Let(_, value) | Stmt::Expr(value) => self.expr(value)?,
            Stmt::Fn(name, params, body) => {
                self.total.insert(*name);
                let params: Vec<_> = params.iter().map(as_binding).collect();
                if self.expr(body).is_err() || !terminates(&params, body, &|expr| as_local(expr) == Some(*name)) {
                    self.total.remove(name);
                }
            }
        }
        Ok(())
    }

    /// Whether calling this with total functions is total.
    fn callee(&mut self, callee: &Expr) -> Verdict {
        use Builtin::{ArrayGet, ArrayPop, ArraySet, Panic};
        let partial = |cause| Err(Partial { cause, span: callee.span });
        match &callee.kind {
            ExprKind::Op(_) => partial(Cause::Effect),
            ExprKind::Builtin(Panic | ArrayGet | ArraySet | ArrayPop) => partial(Cause::Failure),
            ExprKind::Builtin(_) => Ok(()),
            ExprKind::Function(id, _) if self.current == Some(*id) => Ok(()),
            ExprKind::Function(id, _) => self.known.function(self.program, *id).map_err(|inner| {
                // A place in the user's own code is of more use than one in a library.
                let is_standard = self.program.sources.files[inner.span.file].is_standard;
                if is_standard { Partial { span: callee.span, ..inner } } else { inner }
            }),
            ExprKind::Lambda(_, body) => self.expr(body),
            ExprKind::Local(local) if self.total.contains(local) => Ok(()),
            _ => partial(Cause::UnknownFunction),
        }
    }

    /// Whether calling this with anything is total. Generic code may hand it a function that it took out of data.
    fn argument(&mut self, function: &Expr) -> Verdict {
        if let Some(id) = as_function(function) {
            let declared = &self.program.functions[id];
            if declared.params.iter().any(|&param| matches!(declared.locals[param].ty, Type::Fn(_))) {
                return Err(Partial { cause: Cause::UnknownFunction, span: function.span });
            }
        }
        self.callee(function)
    }
}
