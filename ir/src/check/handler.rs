//! Checks a handler's clauses.

use super::algebraic::{Barriers, Demand, Obstacle, Reason};
use super::body::Body;
use super::context::Context;
use super::effects::{Frame, Owner};
use super::names::defined_twice;
use super::signature::{HandlerSignature, PartSignature};
use super::suggest::{counted, with_suggestion};
use super::table::{Ty, Tys};
use crate::diagnostic::{Diagnostic, Kind};
use crate::source::Span;
use crate::syntax::ast::{self, PartKind};
use crate::typed::{
    Clause, ClauseKind, Expr, ExprKind, Handler, HandlerId, HandlerParam, LocalId, OpId, Part, Pattern, Prelude, Type,
};
use rustc_hash::FxHashMap;

pub fn check_handler(cx: &mut Context, prelude: Prelude, id: HandlerId, barriers: &mut Barriers) -> Handler {
    let signature = &*cx.handlers[id].clone();
    let syntax = signature.syntax;
    let has_forward = check_forward_and_state(cx, signature);
    let mut body = Body::new(cx, prelude, syntax.name.span.file, &signature.generics);
    let mut args = Tys::from_slice(&body.variable_types);
    let x_name = signature.endo.as_ref().and_then(x_name);
    let (x, y) = (body.rigid(x_name.unwrap_or("x"), false), body.rigid("y", false));
    body.has_where = !syntax.algebraic.is_empty();
    body.last_generic = signature.generics.len() as u32 + 1;
    let (locals, types) = body.bind_params(&syntax.params, &signature.params);
    let params =
        locals.into_iter().zip(&syntax.params).map(|(local, param)| HandlerParam { local, is_state: param.is_state });
    let state = types
        .into_iter()
        .zip(&syntax.params)
        .filter(|(_, param)| param.is_state && !signature.is_indexed())
        .map(|(ty, _)| ty)
        .collect();
    let level = signature.base.as_ref().and_then(|part| bind_level(&mut body, part.syntax));

    args.push(y);
    let scope_result = signature.endo.as_ref().map(|endo| body.table.instantiate(&endo.output, &args));
    args.pop();
    args.push(x);
    let row = body.table.instantiate_row(&signature.row, &args);
    let ops = handled_operations(&mut body, signature, &args);
    let mut clauses = Clauses { body, signature, args, ops, state, row, y, scope_result, not_direct: None };
    let mut base = signature.base.as_ref().map(|part| clauses.part(part));
    x_name.into_iter().for_each(|name| clauses.body.name_variable(name, false, x));
    let mut endo = signature.endo.as_ref().map(|part| clauses.part(part));

    let Clauses { body, not_direct, .. } = clauses;
    let is_direct = not_direct.is_none() && !signature.is_indexed();
    let is_barrier = !is_direct && !has_forward;
    if is_barrier {
        barriers.insert(id, not_direct.filter(|_| !signature.is_indexed()));
        let scoped = signature.row.labels.iter().find_map(|label| body.cx.scoped_ops.get(&label.effect).copied());
        body.cx.demands.extend(syntax.row.as_ref().and_then(|row| {
            Some(Demand {
                span: row.span,
                reason: Reason::Passes(id, row.span),
                obstacle: Obstacle::Scoped(scoped?, None),
                has_where: false,
            })
        }));
    }
    let clauses = endo.iter_mut().chain(&mut base).flat_map(|part| &mut part.clauses);
    let bodies = clauses.map(|clause| (&clause.params[..], &mut clause.body));
    let algebraic = |index| signature.algebraic.contains(&index) || is_barrier && signature.row.tail == Some(index);
    Handler {
        name: syntax.name.text.to_string(),
        span: syntax.name.span,
        generics: signature.generics.clone(),
        locals: body.finish(bodies, syntax.name.span, algebraic),
        params: params.collect(),
        handles: signature.handles.clone(),
        row: signature.row.clone(),
        endo,
        base,
        level,
        is_direct,
        origin: None,
    }
}

fn x_name<'a>(part: &PartSignature<'a>) -> Option<&'a str> {
    if let PartKind::Endo(x) = &part.syntax.kind { Some(&x.text) } else { None }
}

fn bind_level<'a>(body: &mut Body<'_, 'a>, part: &'a ast::Part) -> Option<LocalId> {
    match &part.kind {
        PartKind::Indexed(Some(name), _) => Some(body.bind(&name.text, Ty::INT, name.span, body.locals.next_key())),
        PartKind::Indexed(None, _) => Some(body.unnamed_local("level", Ty::INT, part.span)),
        _ => None,
    }
}

/// Tells whether a `forward` is written.
fn check_forward_and_state(cx: &mut Context, signature: &HandlerSignature) -> bool {
    let name = &signature.syntax.name.text;
    if let Some(param) = signature.syntax.params.iter().find(|param| param.is_state && signature.is_indexed()) {
        cx.report(
            Diagnostic::new(Kind::Handler, param.name.span, format!("the indexed handler `{name}` cannot have state"))
                .note("remove `var`, and let the carrier be a function of the state"),
        );
    }
    let forward = |part: &PartSignature| {
        part.syntax
            .clauses
            .iter()
            .map(|clause| &clause.name)
            .find(|name| &*name.text == "forward")
            .map(|name| name.span)
    };
    let [in_endo, in_base] =
        [&signature.endo, &signature.base].map(|part| part.as_ref().map(|part| (part.syntax.span, forward(part))));
    let error = match (in_endo, in_base) {
        (None, Some((_, Some(clause)))) => {
            Diagnostic::new(Kind::Handler, clause, format!("`forward` needs an `endo` part, and `{name}` has none"))
        }
        (Some((part, None)), Some((_, Some(clause)))) | (Some((_, Some(clause))), Some((part, None))) => {
            Diagnostic::new(Kind::Handler, part, format!("this part of `{name}` has no `forward` clause"))
                .label(clause, "`forward` stands in both parts or in neither")
        }
        _ => return in_endo.is_some_and(|(_, clause)| clause.is_some()),
    };
    cx.report(error);
    true
}

/// Each operation by its name, with the arguments of its effect. Two effects from different files may share a name.
type Operations = FxHashMap<String, (OpId, Tys)>;

fn handled_operations(body: &mut Body, signature: &HandlerSignature, args: &[Ty]) -> Operations {
    let mut ops = Operations::default();
    for label in &signature.handles {
        let effect_args = body.table.instantiate_all(&label.args, args);
        for op in body.cx.effects[label.effect].ops.clone() {
            let name = body.cx.ops[op].name.clone();
            if let Some((other, _)) = ops.insert(name.clone(), (op, effect_args.clone())) {
                let [one, other] = [other, op].map(|op| &body.cx.effects[body.cx.ops[op].effect]);
                let handler = &signature.syntax.name;
                let message = format!(
                    "`{}` cannot handle both `{}` and `{}`: each has an operation `{name}`",
                    handler.text, one.name, other.name
                );
                if one.span.file != other.span.file {
                    body.report(Diagnostic::new(Kind::Handler, handler.span, message));
                }
            }
        }
    }
    ops
}

struct Clauses<'s, 'c, 'a> {
    body: Body<'c, 'a>,
    signature: &'s HandlerSignature<'a>,
    /// The handler's generics, then `x`.
    args: Tys,
    ops: Operations,
    state: Tys,
    row: Ty,
    y: Ty,
    /// `F[y]`, if there is an `endo` part.
    scope_result: Option<Ty>,
    /// The first clause that is not direct.
    not_direct: Option<Span>,
}

/// The parameters that a clause must have.
struct Expected {
    types: Tys,
    names: Vec<&'static str>,
}

impl Expected {
    fn add(&mut self, name: &'static str, ty: Ty) {
        self.types.push(ty);
        self.names.push(name);
    }

    /// The names, with numbers on those that stand several times.
    fn parameters(&self) -> Vec<String> {
        let numbered = |run: &[&str]| match run {
            [name] => vec![name.to_string()],
            _ => run.iter().zip(1..).map(|(name, number)| format!("{name}{number}")).collect(),
        };
        self.names.chunk_by(|one, other| one == other).flat_map(numbered).collect()
    }
}

impl<'a> Clauses<'_, '_, 'a> {
    fn part(&mut self, part: &PartSignature<'a>) -> Part {
        let [input, output] = [&part.input, &part.output].map(|ty| self.body.table.instantiate(ty, &self.args));
        let mut seen: FxHashMap<&str, Span> = FxHashMap::default();
        let mut clauses = Vec::new();
        let mut has_stray_clause = false;
        for clause in &part.syntax.clauses {
            if let Some(first) = seen.insert(&clause.name.text, clause.name.span) {
                self.body.report(defined_twice(&clause.name.text, first, clause.name.span));
            }
            match self.clause_kind(&clause.name) {
                Some(kind) => clauses.push(self.clause(clause, kind, input, output)),
                None => has_stray_clause = true,
            }
        }
        let has_scopes = self.ops.values().any(|&(op, _)| self.body.cx.ops[op].result.is_none());
        let promote = (self.signature.is_indexed() && has_scopes).then_some("promote");
        let needed = self.ops.keys().map(String::as_str).chain(promote).chain(["return"]);
        let mut missing: Vec<_> =
            needed.filter(|name| !seen.contains_key(name)).map(|name| format!("`{name}`")).collect();
        // A clause with an unknown name is most likely the missing one, misspelt.
        if !missing.is_empty() && !has_stray_clause {
            missing.sort();
            let message = format!("`{}` has no clause for {}", self.signature.syntax.name.text, missing.join(", "));
            let note = "each part has a `return` clause, and one for each operation of the handled effects";
            self.body.report(Diagnostic::new(Kind::Handler, part.syntax.span, message).note(note));
        }
        Part { input: part.input.clone(), output: part.output.clone(), extra_state: Vec::new(), clauses }
    }

    fn clause_kind(&mut self, name: &ast::Name) -> Option<ClauseKind> {
        let handler = &self.signature.syntax.name.text;
        let message = match (&*name.text, self.ops.get(&*name.text)) {
            ("return", _) => return Some(ClauseKind::Return),
            ("forward", _) => return Some(ClauseKind::Forward),
            ("promote", _) if self.signature.is_indexed() => return Some(ClauseKind::Promote),
            (_, Some(&(op, _))) => return Some(ClauseKind::Op(op)),
            _ if self.signature.is_broken => return None,
            ("promote", _) => format!("only an indexed handler has a `promote` clause, and `{handler}` is none"),
            (text, _) => format!("`{text}` is no operation of the effects that `{handler}` handles"),
        };
        let candidates = self.ops.keys().map(String::as_str).chain(["return", "forward"]);
        self.body.report(with_suggestion(Diagnostic::new(Kind::Handler, name.span, message), &name.text, candidates));
        None
    }

    /// `fn(params…, S…) -> result ! R`
    fn with_state(&mut self, params: &[Ty], result: Ty) -> Ty {
        let params: Tys = params.iter().chain(&self.state).copied().collect();
        self.body.table.function(&params, result, self.row)
    }

    fn scope(&mut self, params: &[Ty], output: Ty) -> Ty {
        match self.scope_result {
            Some(result) => self.with_state(params, result),
            None if self.signature.is_indexed() => self.with_state(params, output),
            None => {
                let unhandled = self.body.table.instantiate_labels(&self.signature.handles, &self.args, self.row);
                self.body.table.function(params, self.y, unhandled)
            }
        }
    }

    fn expected(&mut self, name: &str, kind: ClauseKind, input: Ty, output: Ty) -> Expected {
        let mut expected = Expected { types: Tys::new(), names: Vec::new() };
        let mut resumed_with = None;
        match kind {
            ClauseKind::Return => expected.add("result", input),
            ClauseKind::Promote => expected.add("rest", self.with_state(&[], output)),
            ClauseKind::Forward => {
                expected.add("body", self.scope_result.map_or(Ty::ERROR, |result| self.with_state(&[], result)));
                resumed_with = Some(self.y);
            }
            ClauseKind::Op(op) => {
                let (op, mut args) = (self.body.cx.ops[op].clone(), self.ops[name].1.clone());
                for own in &op.generics {
                    let is_taken = self.body.rigid_names[..=self.body.last_generic as usize].contains(&own.name);
                    let shown = if is_taken { format!("{name}.{}", own.name) } else { own.name.clone() };
                    args.push(self.body.rigid(&shown, false));
                }
                self.body.table.instantiate_all(&op.values, &args).into_iter().for_each(|ty| expected.add("value", ty));
                for scope in &op.scopes {
                    let params = self.body.table.instantiate_all(scope, &args);
                    expected.add("scope", self.scope(&params, output));
                }
                resumed_with = match &op.result {
                    Some(Type::Never) => None,
                    Some(result) => Some(self.body.table.instantiate(result, &args)),
                    None => (!self.signature.is_indexed()).then_some(self.y),
                };
            }
        }
        resumed_with.into_iter().for_each(|value| expected.add("k", self.with_state(&[value], output)));
        expected
    }

    fn clause(&mut self, clause: &'a ast::Clause, kind: ClauseKind, input: Ty, output: Ty) -> Clause {
        let ast::Name { text: name, span, .. } = &clause.name;
        let mut expected = self.expected(name, kind, input, output);
        let has_k = expected.names.last() == Some(&"k");
        if clause.params.len() != expected.types.len() {
            let message = format!(
                "the clause `{name}` takes {}, but has {}",
                counted(expected.types.len(), "parameter"),
                clause.params.len()
            );
            let error = Diagnostic::new(Kind::Arity, *span, message)
                .label(*span, format!("expected `{name}({})`", expected.parameters().join(", ")));
            self.body.report(match kind {
                ClauseKind::Op(_) if !has_k && expected.names.contains(&"scope") => {
                    error.note("a scoped clause of an indexed handler has no `k`")
                }
                ClauseKind::Op(_) if !has_k => error.note("an operation that returns `Never` has no `k`"),
                _ => error,
            });
            expected.types = clause.params.iter().map(|_| Ty::ERROR).collect();
        }
        let mark = self.body.mark();
        let mut params = self.body.parameters(clause.params.iter(), &expected.types);
        let handler = &self.signature.syntax.name;
        let frame = Frame {
            row: self.row,
            owner: Owner::Clauses(&handler.text),
            span: self.signature.syntax.row.as_ref().map_or(handler.span, |row| row.span),
        };
        let body = self.body.check_under(frame, &clause.body, output);
        self.body.leave(mark);
        let mut last = params.last();
        while let Some(alternatives) = last.and_then(|pattern| self.body.alternatives.of(pattern)) {
            last = alternatives.first();
        }
        // A function matches the first alternative, whatever that is.
        if let Some((first, param)) = last.cloned().zip(params.last_mut()).filter(|_| has_k) {
            *param = first;
        }
        if let (true, Some(&Pattern::Bind(k))) = (has_k, params.last())
            && tail_calls(&body, k) != self.body.bindings[k].uses
            && !self.body.table.is_tainted
        {
            self.not_direct.get_or_insert(*span);
        }
        Clause { kind, span: *span, params, body }
    }
}

fn tail_calls(expr: &Expr, k: LocalId) -> u32 {
    match &expr.kind {
        ExprKind::Call(callee, _) => u32::from(matches!(callee.kind, ExprKind::Local(local) if local == k)),
        ExprKind::Block(_, result) => tail_calls(result, k),
        ExprKind::If(_, then, otherwise) => tail_calls(then, k) + tail_calls(otherwise, k),
        ExprKind::Match(_, arms) => arms.iter().map(|arm| tail_calls(&arm.body, k)).sum(),
        _ => 0,
    }
}
