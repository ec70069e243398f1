//! Strict evaluation, left to right, with the rest of the computation as a list of frames.

use super::fold::{Delimiter, Handling, Request, Segment};
use super::heap::Heap;
use super::stack::{Frame, Stack};
use super::value::{Env, Function, INLINE_VALUES, Tag, Value, Values};
use super::{Error, Host};
use crate::source::Span;
use crate::typed::{Arm, BinaryOp, Expr, ExprKind, Label, Literal, Pattern, Program, Stmt};
use std::cell::Cell;

pub enum Step<'p> {
    Eval(&'p Expr, Env<'p>),
    Return(Value<'p>),
    Apply(Value<'p>, Values<'p>),
}

pub struct Machine<'m, 'p> {
    pub(super) program: &'p Program,
    pub(super) heap: &'m Heap<'p>,
    pub(super) host: &'m mut dyn Host,
    pub(super) host_row: &'p [Label],
    pub(super) stack: Stack<'p>,
    /// The handlers and masks around `stack`, nearest last.
    pub(super) segments: Vec<Segment<'p>>,
    pub(super) notes_calls: bool,
    /// The last call of an operation.
    pub(super) operation: Option<&'p Span>,
    pub(super) failed_at: Cell<Option<Span>>,
}

impl Drop for Machine<'_, '_> {
    /// A run that is out of memory has no room to queue all its garbage at once.
    fn drop(&mut self) {
        while self.stack.pop().is_some() || self.segments.pop().is_some() {
            self.heap.collect();
        }
    }
}

impl<'m, 'p> Machine<'m, 'p> {
    pub fn new(program: &'p Program, heap: &'m Heap<'p>, host: &'m mut dyn Host, host_row: &'p [Label]) -> Self {
        let (stack, segments, failed_at) = Default::default();
        Machine { program, heap, host, host_row, stack, segments, notes_calls: false, operation: None, failed_at }
    }

    pub fn run(&mut self, expr: &'p Expr, env: Env<'p>) -> Result<Value<'p>, Error> {
        let mut step = Step::Eval(expr, env);
        loop {
            self.heap.step_under(self.stack.bytes(), 0)?;
            step = match step {
                Step::Eval(expr, env) => self.operands(expr, env, Values::new())?,
                Step::Apply(function, args) => self.apply(function, args)?,
                Step::Return(value) => match self.stack.pop() {
                    Some(frame) => self.give(frame, value)?,
                    None => match self.leave() {
                        Some(delimiter) => self.fold_return(delimiter, value),
                        None => return Ok(value),
                    },
                },
            };
        }
    }

    fn give(&mut self, frame: Frame<'p>, value: Value<'p>) -> Result<Step<'p>, Error> {
        Ok(match frame {
            Frame::Operand(expr, env, values) => {
                let mut values =
                    if values.len() < INLINE_VALUES { values.into_iter().collect() } else { Values::from_vec(values) };
                values.push(value);
                return self.operands(expr, env, values);
            }
            Frame::Statement(stmts, result, mut env) => {
                if let Stmt::Let(pattern, _) = &stmts[0] {
                    self.matches(pattern, &value, &mut env);
                }
                self.block(&stmts[1..], result, env)
            }
            Frame::Guard(arms, subject, mut env) if matches!(value, Value::Bool(true)) => {
                self.matches(&arms[0].pattern, &subject, &mut env);
                Step::Eval(&arms[0].body, env)
            }
            Frame::Guard(arms, subject, env) => self.choose(&arms[1..], *subject, env),
            Frame::Forwarded(k) if value.tag() == Some(Tag::Done) => {
                Step::Apply(k, value.fields().iter().cloned().collect())
            }
            Frame::Forwarded(_) => Step::Return(value.fields()[0].clone()),
            Frame::Calls(_) => Step::Return(value),
            Frame::Stop => Step::Return(self.heap.data(Tag::Stopped, [value])),
        })
    }

    /// Evaluates the operands of `expr` that follow `values`, and then `expr`.
    fn operands(&mut self, expr: &'p Expr, env: Env<'p>, mut values: Values<'p>) -> Result<Step<'p>, Error> {
        while let Some(next) = operand(expr, values.len()) {
            let Some(value) = self.immediate(next, &env) else {
                // Deep recursion would otherwise keep the variables of every level.
                let is_last_use = operand(expr, values.len() + 1).is_none() && !needs_env(expr);
                self.stack.push(Frame::Operand(
                    expr,
                    if is_last_use { Env::default() } else { env.clone() },
                    into_vec(values),
                ));
                return Ok(Step::Eval(next, env));
            };
            values.push(value);
        }
        let is_true = matches!(values.first(), Some(Value::Bool(true)));
        Ok(Step::Return(match &expr.kind {
            ExprKind::Ctor(ctor, _) => self.heap.data(Tag::Ctor(*ctor), values),
            ExprKind::Tuple(_) => self.heap.data(Tag::Tuple, values),
            ExprKind::List(_, tail) => {
                let tail = tail.as_ref().and_then(|_| values.pop());
                self.heap.list(self.program, values, tail)
            }
            ExprKind::Call(callee, _) => {
                self.note_call(callee, &values[0]);
                return Ok(Step::Apply(values.remove(0), values));
            }
            ExprKind::Unary(..) => super::builtins::opposite(&values[0]),
            ExprKind::Binary(BinaryOp::And, _, right) if is_true => return Ok(Step::Eval(right, env)),
            ExprKind::Binary(BinaryOp::Or, _, right) if !is_true => return Ok(Step::Eval(right, env)),
            ExprKind::Binary(BinaryOp::And | BinaryOp::Or, ..) => Value::Bool(is_true),
            ExprKind::Binary(op, ..) => self.binary(*op, &values[0], &values[1], expr.span)?,
            ExprKind::Block(stmts, result) => return Ok(self.block(stmts, result, env)),
            ExprKind::If(_, then, otherwise) => return Ok(Step::Eval(if is_true { then } else { otherwise }, env)),
            ExprKind::Match(_, arms) => return Ok(self.choose(arms, values.remove(0), env)),
            ExprKind::Handle(handle) => {
                self.note_place(&handle.site);
                self.enter(Delimiter::Handler(Handling::new(&self.program.handlers[handle.handler], values)));
                return Ok(Step::Eval(&handle.body, env));
            }
            ExprKind::Mask(effect, body) => {
                self.enter(Delimiter::Mask(*effect));
                return Ok(Step::Eval(body, env));
            }
            _ => self.immediate(expr, &env).expect("every other expression is a value"),
        }))
    }

    fn immediate(&self, expr: &'p Expr, env: &Env<'p>) -> Option<Value<'p>> {
        Some(match &expr.kind {
            ExprKind::Literal(Literal::Int(value)) => Value::Int(*value),
            ExprKind::Literal(Literal::Float(value)) => Value::Float(*value),
            ExprKind::Literal(Literal::Bool(value)) => Value::Bool(*value),
            ExprKind::Literal(Literal::Str(text)) => self.heap.string(&**text),
            ExprKind::Local(local) => env.get(*local),
            ExprKind::Function(function, _) => Value::Named(*function, &expr.span),
            ExprKind::Op(op) => Value::Op(*op),
            ExprKind::Builtin(builtin) => Value::Builtin(*builtin, &expr.span),
            ExprKind::Lambda(params, body) => {
                self.heap.function(Function::Closure { own: None, params, body, env: env.clone() })
            }
            _ => return None,
        })
    }

    fn block(&mut self, stmts: &'p [Stmt], result: &'p Expr, mut env: Env<'p>) -> Step<'p> {
        for (index, stmt) in stmts.iter().enumerate() {
            match stmt {
                Stmt::Fn(local, params, body) => {
                    let function = Function::Closure { own: Some(*local), params, body, env: env.clone() };
                    env = env.with(self.heap, *local, self.heap.function(function));
                }
                Stmt::Let(_, expr) | Stmt::Expr(expr) => {
                    self.stack.push(Frame::Statement(&stmts[index..], result, env.clone()));
                    return Step::Eval(expr, env);
                }
            }
        }
        Step::Eval(result, env)
    }

    fn choose(&mut self, arms: &'p [Arm], subject: Value<'p>, outer: Env<'p>) -> Step<'p> {
        for (index, arm) in arms.iter().enumerate() {
            let mut env = outer.clone();
            if self.matches(&arm.pattern, &subject, &mut env) {
                if arm.guard.is_some() {
                    self.stack.push(Frame::Guard(&arms[index..], Box::new(subject), outer));
                }
                return Step::Eval(arm.guard.as_ref().unwrap_or(&arm.body), env);
            }
        }
        unreachable!("the checker let a match pass that does not cover every value")
    }

    fn matches(&self, pattern: &Pattern, value: &Value<'p>, env: &mut Env<'p>) -> bool {
        match (pattern, value) {
            (Pattern::Wildcard, _) => true,
            (Pattern::Bind(local), _) => {
                *env = std::mem::take(env).with(self.heap, *local, value.clone());
                true
            }
            (Pattern::Literal(Literal::Int(a)), Value::Int(b)) => a == b,
            (Pattern::Literal(Literal::Float(a)), Value::Float(b)) => a == b,
            (Pattern::Literal(Literal::Bool(a)), Value::Bool(b)) => a == b,
            (Pattern::Literal(Literal::Str(a)), Value::Str(b)) => **a == ***b,
            (Pattern::Ctor(ctor, fields), _) => {
                value.tag() == Some(Tag::Ctor(*ctor)) && self.all_match(fields, value.fields(), env)
            }
            (Pattern::Tuple(fields), _) => self.all_match(fields, value.fields(), env),
            (Pattern::Literal(_), _) => false,
        }
    }

    pub(super) fn all_match(&self, patterns: &[Pattern], values: &[Value<'p>], env: &mut Env<'p>) -> bool {
        patterns.iter().zip(values).all(|(pattern, value)| self.matches(pattern, value, env))
    }

    fn apply(&mut self, callee: Value<'p>, mut args: Values<'p>) -> Result<Step<'p>, Error> {
        let function = match &callee {
            Value::Named(function, _) => {
                let function = &self.program.functions[*function];
                let bound = function.params.iter().zip(args);
                return Ok(Step::Eval(
                    &function.body,
                    bound.fold(Env::default(), |env, (&param, arg)| env.with(self.heap, param, arg)),
                ));
            }
            Value::Op(op) => {
                let scopes = args.drain(self.program.ops[*op].values.len()..).collect();
                return self.perform(Request { op: *op, skip: 0, values: args, scopes });
            }
            Value::Builtin(builtin, span) => return self.builtin(*builtin, &args, **span).map(Step::Return),
            Value::Function(function) => &**function,
            _ => unreachable!("the checker let a call of something else than a function pass"),
        };
        Ok(match function {
            Function::Closure { own, params, body, env } => {
                let mut env = own.iter().fold(env.clone(), |env, &own| env.with(self.heap, own, callee.clone()));
                self.all_match(params, &args, &mut env);
                Step::Eval(body, env)
            }
            Function::Resume(resumption) => self.resume(resumption, args),
            Function::Delayed(function, arg) => Step::Apply(function.clone(), [arg.clone()].into_iter().collect()),
            Function::Delimited(delimiter, scope) => {
                self.enter(delimiter.clone());
                Step::Apply(scope.clone(), args)
            }
            Function::Scope(handling, scope) => {
                let state = args.drain(args.len() - handling.state_count()..).collect();
                self.enter(Delimiter::Handler(handling.in_state(state)));
                Step::Apply(scope.clone(), args)
            }
            Function::Forward(handling, request) => {
                let request = self.carry(Request::clone(request), &Delimiter::Handler(handling.in_state(args)));
                return self.perform(request);
            }
            Function::Native(function) => Step::Return(function(self.heap, self.heap.data(Tag::Tuple, args))?),
        })
    }
}

/// The parts that are evaluated before an expression itself, in order.
fn operand(expr: &Expr, index: usize) -> Option<&Expr> {
    match &expr.kind {
        ExprKind::Ctor(_, fields) | ExprKind::Tuple(fields) => fields.get(index),
        ExprKind::List(items, tail) => items.get(index).or(tail.as_deref().filter(|_| index == items.len())),
        ExprKind::Handle(handle) => handle.args.get(index),
        ExprKind::Call(_, args) if index > 0 => args.get(index - 1),
        ExprKind::Binary(_, _, right) if index == 1 && !needs_env(expr) => Some(right),
        ExprKind::Call(first, _)
        | ExprKind::Unary(_, first)
        | ExprKind::Binary(_, first, _)
        | ExprKind::If(first, ..)
        | ExprKind::Match(first, _) => (index == 0).then_some(first),
        _ => None,
    }
}

/// A frame may live long, so it gets no more room than it needs.
fn into_vec(mut values: Values) -> Vec<Value> {
    if values.spilled() {
        return values.into_vec();
    }
    let mut exact = Vec::with_capacity(values.len());
    exact.extend(values.drain(..));
    exact
}

/// Whether more of the expression is evaluated after its operands.
fn needs_env(expr: &Expr) -> bool {
    use ExprKind::*;
    matches!(expr.kind, If(..) | Match(..) | Handle(_) | Binary(BinaryOp::And | BinaryOp::Or, ..))
}
