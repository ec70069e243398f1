//! A handler is a fold over the tree of operations. `H[p](s)` is a handler in the part `p` and the state `s`.

use super::Error;
use super::eval::{Machine, Step};
use super::heap::{Shared, Stored};
use super::stack::{Frame, Frozen};
use super::value::{Env, Function, Tag, Value, Values};
use crate::typed::{ClauseKind, EffectId, Handler, OpId, Part};

/// `H[p](s)`
#[derive(Clone)]
pub struct Handling<'p> {
    handler: &'p Handler,
    part: &'p Part,
    /// The handler's parameters, and then the part's extra state.
    args: Values<'p>,
    level: i64,
    ending: Ending<'p>,
}

/// What happens when the handled computation returns.
#[derive(Clone)]
enum Ending<'p> {
    Return,
    /// In a scope that a direct handler has forwarded.
    Done,
    /// In a scope of an indexed handler, whose operation has this `k`.
    Promote(Value<'p>),
}

#[derive(Clone)]
pub enum Delimiter<'p> {
    Handler(Handling<'p>),
    Mask(EffectId),
}

/// A delimiter, and the frames between it and the next one out.
pub type Segment<'p> = Shared<'p, (Delimiter<'p>, Frozen<'p>)>;

impl Stored for (Delimiter<'_>, Frozen<'_>) {
    fn is_frame(&self) -> bool {
        true
    }
}

/// An `Op` or `Scoped` node, but for its `k`.
#[derive(Clone)]
pub struct Request<'p> {
    pub op: OpId,
    /// How many handlers of its effect it has yet to pass.
    pub skip: usize,
    pub values: Values<'p>,
    pub scopes: Values<'p>,
}

/// `K = |r, s| H[p](s)(k(r))`, where `k` is `stack` inside the segments that the operation has `passed`.
pub struct Resumption<'p> {
    handling: Handling<'p>,
    passed: Vec<Segment<'p>>,
    stack: Frozen<'p>,
}

impl Resumption<'_> {
    pub fn extra_bytes(&self) -> usize {
        self.passed.capacity() * size_of::<Segment>()
    }
}

impl<'p> Handling<'p> {
    pub fn new(handler: &'p Handler, args: Values<'p>) -> Self {
        let part = handler.base.as_ref().or(handler.endo.as_ref()).expect("a handler has a part");
        Handling { handler, part, args, level: 0, ending: Ending::Return }
    }

    pub fn state_count(&self) -> usize {
        self.handler.params.iter().filter(|param| param.is_state).count()
    }

    fn is_state(&self, index: usize) -> bool {
        self.handler.params.get(index).is_none_or(|param| param.is_state)
    }

    pub fn in_state(&self, state: Values<'p>) -> Self {
        let mut next = self.clone();
        (0..self.args.len())
            .filter(|&index| self.is_state(index))
            .zip(state)
            .for_each(|(index, value)| next.args[index] = value);
        next
    }

    fn state(&self) -> impl Iterator<Item = Value<'p>> {
        self.args.iter().enumerate().filter(|(index, _)| self.is_state(*index)).map(|(_, value)| value.clone())
    }

    /// `H[endo](s)`
    fn endo(&self) -> Option<Self> {
        let args = self.args[..self.handler.params.len()].iter().cloned().collect();
        Some(Handling {
            handler: self.handler,
            part: self.handler.endo.as_ref()?,
            args,
            level: 0,
            ending: Ending::Return,
        })
    }
}

impl<'p> Machine<'_, 'p> {
    pub(super) fn enter(&mut self, delimiter: Delimiter<'p>) {
        self.segments.push(self.heap.store((delimiter, self.stack.freeze(self.heap))));
    }

    pub(super) fn leave(&mut self) -> Option<Delimiter<'p>> {
        let (delimiter, outside) = (*self.segments.pop()?).clone();
        self.stack.frozen = outside;
        Some(delimiter)
    }

    /// `H[p](s)(Return v) = p.return(v)`
    pub(super) fn fold_return(&mut self, delimiter: Delimiter<'p>, value: Value<'p>) -> Step<'p> {
        let Delimiter::Handler(handling) = delimiter else { return Step::Return(value) };
        match &handling.ending {
            Ending::Return => self.clause(&handling, ClauseKind::Return, &[value]),
            Ending::Done => Step::Return(self.heap.data(Tag::Done, [value].into_iter().chain(handling.state()))),
            Ending::Promote(k) => {
                let rest = self.heap.function(Function::Delayed(k.clone(), value));
                self.clause(&Handling { level: handling.level - 1, ..handling.clone() }, ClauseKind::Promote, &[rest])
            }
        }
    }

    /// Takes an operation outwards, through the handlers and masks around it.
    pub(super) fn perform(&mut self, mut request: Request<'p>) -> Result<Step<'p>, Error> {
        let effect = self.program.ops[request.op].effect;
        for index in (0..self.segments.len()).rev() {
            let segment = self.segments[index].clone();
            let handling = match &segment.0 {
                Delimiter::Handler(handling) => handling,
                Delimiter::Mask(masked) => {
                    request.skip += usize::from(*masked == effect);
                    request = self.carry(request, &segment.0);
                    continue;
                }
            };
            if handling.handler.handles.iter().any(|label| label.effect == effect) {
                let Some(skip) = request.skip.checked_sub(1) else { return Ok(self.own(handling, index, request)) };
                request.skip = skip;
            }
            // H[p](s)(Op(vs, k)) = Op(vs, |r| H[p](s)(k(r)))
            if request.scopes.is_empty() {
                continue;
            }
            let k = self.capture(handling, index);
            // H[p](s)(Scoped(vs, scopes, k)) = p.forward(|s1| Scoped(vs, |args| H[endo](s1)(scope(args))…, Return), K)
            if let Some(endo) =
                handling.endo().filter(|endo| endo.part.clauses.iter().any(|it| it.kind == ClauseKind::Forward))
            {
                let body = self.heap.function(Function::Forward(endo, Box::new(request)));
                return Ok(self.clause(handling, ClauseKind::Forward, &[body, k]));
            }
            // match Scoped(vs, |args| H[p](s)(scope(args))…, Return) { Done(y, s) => K(y, s), Stopped(out) => out }
            self.stack.push(Frame::Forwarded(k));
            request = self.carry(request, &Delimiter::Handler(Handling { ending: Ending::Done, ..handling.clone() }));
        }
        self.ask_host(request).map(Step::Return)
    }

    /// `H[p](s)(Op(vs, k)) = p.op(vs, K)`, and
    /// `H[p](s)(Scoped(vs, scopes, k)) = p.scoped(vs, |args, s1| H[endo](s1)(scope(args))…, K)`
    fn own(&mut self, handling: &Handling<'p>, index: usize, mut request: Request<'p>) -> Step<'p> {
        let k = self.capture(handling, index);
        self.note_clause();
        if handling.handler.level.is_some() {
            let deeper = Handling { level: handling.level + 1, ending: Ending::Promote(k.clone()), ..handling.clone() };
            request = self.carry(request, &Delimiter::Handler(deeper));
        } else if let Some(endo) = handling.endo() {
            request.scopes = request
                .scopes
                .into_iter()
                .map(|scope| self.heap.function(Function::Scope(endo.clone(), scope)))
                .collect();
        }
        // A clause without a `k` leaves the last one unbound.
        let args: Vec<_> = request.values.into_iter().chain(request.scopes).chain([k]).collect();
        self.clause(handling, ClauseKind::Op(request.op), &args)
    }

    /// Puts `delimiter` around each scope.
    pub(super) fn carry(&self, mut request: Request<'p>, delimiter: &Delimiter<'p>) -> Request<'p> {
        for scope in &mut request.scopes {
            *scope = self.heap.function(Function::Delimited(delimiter.clone(), scope.clone()));
        }
        request
    }

    /// Leaves the handler at `index` for one of its clauses, and gives `K`.
    fn capture(&mut self, handling: &Handling<'p>, index: usize) -> Value<'p> {
        let resumption = Resumption {
            handling: handling.clone(),
            passed: self.segments.split_off(index + 1),
            stack: self.stack.freeze(self.heap),
        };
        self.leave();
        if matches!(handling.ending, Ending::Done) {
            self.stack.push(Frame::Stop);
        }
        self.heap.function(Function::Resume(resumption))
    }

    pub(super) fn resume(&mut self, resumption: &Resumption<'p>, mut args: Values<'p>) -> Step<'p> {
        if matches!(resumption.handling.ending, Ending::Done) {
            // The handler is direct, so this is its clause's tail call, and the frame is that clause's `Stop`.
            self.stack.pop_calls();
            self.stack.pop();
        }
        let value = args.remove(0);
        self.enter(Delimiter::Handler(resumption.handling.in_state(args)));
        self.segments.extend_from_slice(&resumption.passed);
        self.stack.frozen = resumption.stack.clone();
        Step::Return(value)
    }

    fn clause(&self, handling: &Handling<'p>, kind: ClauseKind, args: &[Value<'p>]) -> Step<'p> {
        let Handling { handler, part, .. } = handling;
        let clause = part.clauses.iter().find(|clause| clause.kind == kind).expect("the checker finds missing clauses");
        let params = handler.params.iter().map(|param| param.local).chain(part.extra_state.iter().copied());
        let bound =
            params.zip(handling.args.iter().cloned()).chain(handler.level.zip(Some(Value::Int(handling.level))));
        let mut env = bound.fold(Env::default(), |env, (local, value)| env.with(self.heap, local, value));
        self.all_match(&clause.params, args, &mut env);
        Step::Eval(&clause.body, env)
    }
}
