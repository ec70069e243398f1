//! Names as values, calls and constructors.

use super::body::{Body, typed};
use super::finish::Operand;
use super::names::{Def, Mention, Space};
use super::suggest::counted;
use super::table::{Head, Ty, Tys};
use crate::builtin::Builtin;
use crate::diagnostic::{Diagnostic, Kind};
use crate::source::Span;
use crate::syntax::ast::{self, ExprKind as Syntax};
use crate::typed::{CtorId, Expr, ExprKind, OpId, Pattern};

impl<'a> Body<'_, 'a> {
    /// The variable or item that `expr` names, if it is a name: `x`, or `m.x` where `m` is a prefix and no local.
    pub fn mention(&self, expr: &'a ast::Expr) -> Option<Mention<'a>> {
        let span = expr.span;
        match &expr.kind {
            Syntax::Variable(text) => Some(Mention { prefix: None, text, span }),
            Syntax::Field(subject, name)
                if let Syntax::Variable(prefix) = &subject.kind
                    && !self.scope.contains_key(&**prefix)
                    && self.cx.names.prefixed(span.file, prefix).is_some() =>
            {
                Some(Mention { prefix: Some(prefix), text: &name.text, span })
            }
            _ => None,
        }
    }

    pub fn variable(&mut self, name: Mention<'a>, expected: Ty) -> Expr {
        match self.named(name) {
            Some((call @ ExprKind::Call(..), ty)) if self.table.head(ty) == Some(Head::Never) => {
                typed(call, ty, name.span)
            }
            Some((kind, ty)) => self.fitted(kind, ty, expected, name.span),
            None => self.broken(expected, name.span),
        }
    }

    /// Reports each unknown name once in an item.
    pub fn resolve(&mut self, space: Space, name: Mention<'a>) -> Option<Def<'a>> {
        if self.unknown_names.contains(&(name.prefix, name.text)) {
            return None;
        }
        let locals = self.scope.keys().copied().filter(|_| space == Space::Value);
        let def = self.cx.resolve_among(space, name, locals);
        if def.is_none() {
            self.unknown_names.insert((name.prefix, name.text));
            self.table.is_tainted = true;
        }
        def
    }

    /// What a name means, with its own type: a closed row is not yet widened.
    fn named(&mut self, name: Mention<'a>) -> Option<(ExprKind, Ty)> {
        let span = name.span;
        if let Some(&local) = self.scope.get(name.text).filter(|_| name.prefix.is_none()) {
            self.bindings[local].uses += 1;
            return Some((ExprKind::Local(local), self.bindings[local].ty));
        }
        match self.resolve(Space::Value, name)? {
            Def::Function(syntax) => {
                let id = self.cx.function(syntax);
                let signature = self.cx.functions[id].clone();
                let args = self.table.fresh_for(&signature.generics);
                self.demand_algebraic(name.text, &signature.algebraic, &signature.generics, &args, span);
                let ty = self.table.instantiate_function(&signature.ty, &args);
                let function = ExprKind::Function(id, args.iter().map(|arg| arg.pending()).collect());
                if !syntax.is_constant {
                    return Some((function, ty));
                }
                let (_, value, _) = self.table.as_function(ty)?;
                Some((ExprKind::Call(Box::new(typed(function, ty, span)), Vec::new()), value))
            }
            Def::Op(op) => {
                if self.cx.ops[op].result.is_none() {
                    self.scoped_uses.insert((self.cx.ops[op].effect, span.start), (op, span));
                }
                Some((ExprKind::Op(op), self.operation_type(op)))
            }
            Def::Builtin(builtin) => {
                let (generics, ty) = &*self.cx.builtin(builtin);
                let args = self.table.fresh_for(generics);
                if builtin == Builtin::Show {
                    self.require(Operand::Data, "show", args[0], span);
                }
                Some((ExprKind::Builtin(builtin), self.table.instantiate(ty, &args)))
            }
            _ => {
                let error = Diagnostic::new(Kind::Handler, span, format!("`{name}` is a handler, not a value"));
                self.report(error.note(format!("use it as in `handle … with {name}(…)`")));
                None
            }
        }
    }

    fn operation_type(&mut self, op: OpId) -> Ty {
        let (op, table) = (&self.cx.ops[op], &mut self.table);
        let mut args = table.fresh_for(&self.cx.effects[op.effect].generics);
        let shared = args.len();
        args.extend(table.fresh_for(&op.generics));
        let mut params = table.instantiate_all(&op.values, &args);
        let (result, rest) = match &op.result {
            Some(result) => (table.instantiate(result, &args), Ty::EMPTY_ROW),
            None => (table.fresh(), table.variable(true)),
        };
        let row = table.label(op.effect, &args[..shared], rest);
        for scope in &op.scopes {
            let scope_params = table.instantiate_all(scope, &args);
            params.push(table.function(&scope_params, result, row));
        }
        table.function(&params, result, row)
    }

    pub fn call(&mut self, callee: &'a ast::Expr, args: &'a [ast::Expr], expected: Ty, span: Span) -> Expr {
        let name = self.mention(callee);
        let (function, ty) = match (&callee.kind, name) {
            (Syntax::Ctor(name), _) => return self.construct(name, Some(args), expected, span),
            (_, Some(name)) => match self.named(name) {
                Some((kind, ty)) => (typed(kind, ty, callee.span), ty),
                None => (self.broken(Ty::ERROR, span), Ty::ERROR),
            },
            (Syntax::Lambda(_), _) => self.infer(callee),
            _ => self.infer_closed(callee),
        };
        let actor = || name.map_or_else(|| "this function".to_owned(), |name| format!("`{name}`"));
        if self.table.head(ty).is_none() {
            self.shaped(Head::Fn, args.len() + 2, ty);
        }
        let Some((params, result, row)) = self.table.as_function(ty) else {
            if self.table.head(ty) != Some(Head::Error) {
                let message = format!("expected a function, found `{}`", self.show(ty));
                self.report(
                    Diagnostic::new(Kind::TypeMismatch, callee.span, message).label(callee.span, "this is called"),
                );
            }
            self.check_for_errors(args);
            return self.broken(expected, span);
        };
        self.anticipate(result, expected);
        let args = self.arguments(args, &params, span, actor, |body| body.perform(row, span, actor));
        if self.table.head(result) != Some(Head::Never) {
            self.expect(result, expected, span);
        }
        typed(ExprKind::Call(Box::new(function), args), result, span)
    }

    /// Lambdas are checked last, after `before_lambdas`, when most is known of their parameters and rows.
    pub fn arguments(
        &mut self,
        args: &'a [ast::Expr],
        params: &[Ty],
        span: Span,
        actor: impl FnOnce() -> String,
        before_lambdas: impl FnOnce(&mut Self),
    ) -> Vec<Expr> {
        if args.len() != params.len() {
            let types = self.table.build(Head::Tuple, params);
            let message =
                format!("{} takes {}, but is given {}", actor(), counted(params.len(), "argument"), args.len());
            let error = Diagnostic::new(Kind::Arity, span, message);
            let note = (!params.is_empty()).then(|| format!("its parameters have the types `{}`", self.show(types)));
            self.report(note.into_iter().fold(error, Diagnostic::note));
            self.check_for_errors(args);
            return Vec::new();
        }
        let is_lambda = |arg: &ast::Expr| matches!(arg.kind, Syntax::Lambda(_));
        let early = |(arg, &param): (&'a ast::Expr, _)| {
            if is_lambda(arg) { typed(ExprKind::Tuple(Vec::new()), param, arg.span) } else { self.check(arg, param) }
        };
        let mut checked: Vec<_> = args.iter().zip(params).map(early).collect();
        before_lambdas(self);
        for (index, arg) in args.iter().enumerate().filter(|(_, arg)| is_lambda(arg)) {
            checked[index] = self.check(arg, params[index]);
        }
        checked
    }

    /// The type that a constructor makes and the types of its fields. The first is `expected` itself where it can be.
    pub fn constructor_type(&mut self, ctor: CtorId, expected: Ty) -> (Ty, Tys) {
        let owner = self.cx.ctors[ctor].owner;
        let (ty, args) = if self.table.head(expected) == Some(Head::Named(owner)) {
            (expected, self.table.parts(expected))
        } else {
            let args = self.table.fresh_for(&self.cx.types[owner].generics);
            (self.table.build(Head::Named(owner), &args), args)
        };
        (ty, self.table.instantiate_all(&self.cx.ctors[ctor].fields, &args))
    }

    pub fn construct(&mut self, name: &'a ast::Name, args: Option<&'a [ast::Expr]>, expected: Ty, span: Span) -> Expr {
        let name = Mention::from(name);
        let Some(Def::Ctor(ctor)) = self.resolve(Space::Ctor, name) else {
            self.check_for_errors(args.unwrap_or_default());
            return self.broken(expected, span);
        };
        let (ty, fields) = self.constructor_type(ctor, expected);
        if args.is_none() && !fields.is_empty() {
            let locals: Vec<_> = fields.iter().map(|&field| self.unnamed_local("field", field, span)).collect();
            let values = locals.iter().zip(&fields).map(|(&local, &field)| typed(ExprKind::Local(local), field, span));
            let body = typed(ExprKind::Ctor(ctor, values.collect()), ty, span);
            let function = self.table.function(&fields, ty, Ty::EMPTY_ROW);
            return self.fitted(
                ExprKind::Lambda(locals.into_iter().map(Pattern::Bind).collect(), Box::new(body)),
                function,
                expected,
                span,
            );
        }
        self.anticipate(ty, expected);
        let values = self.arguments(args.unwrap_or_default(), &fields, span, || format!("`{name}`"), |_| ());
        self.fitted(ExprKind::Ctor(ctor, values), ty, expected, span)
    }
}
