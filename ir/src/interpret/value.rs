//! Values and variables.

use super::Error;
use super::fold::{Delimiter, Handling, Request, Resumption};
use super::heap::{Heap, Mutable, Shared, Stored};
use crate::builtin::Builtin;
use crate::source::Span;
use crate::typed::{self, CtorId, Expr, LocalId, OpId, Pattern, Program};
use smallvec::SmallVec;

#[derive(Clone)]
pub enum Value<'p> {
    Int(i64),
    Float(f64),
    Bool(bool),
    Str(Shared<'p, String>),
    /// Data without fields.
    Constant(Tag),
    Data(Shared<'p, Data<'p>>),
    Cell(Shared<'p, Mutable<'p>>),
    /// With the place that names it.
    Named(typed::FnId, &'p Span),
    Op(OpId),
    Builtin(Builtin, &'p Span),
    Function(Shared<'p, Function<'p>>),
}

pub const INLINE_VALUES: usize = 4;

pub type Values<'p> = SmallVec<[Value<'p>; INLINE_VALUES]>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tag {
    Ctor(CtorId),
    Tuple,
    Array,
    /// How a scope ends that a direct handler has forwarded.
    Done,
    Stopped,
}

pub struct Data<'p> {
    tag: Tag,
    fields: SmallVec<[Value<'p>; 2]>,
}

pub type Native<'p> = Box<dyn Fn(&Heap<'p>, Value<'p>) -> Result<Value<'p>, Error> + 'p>;

pub enum Function<'p> {
    /// `own` is the name by which it calls itself.
    Closure { own: Option<LocalId>, params: &'p [Pattern], body: &'p Expr, env: Env<'p> },
    /// `|r, s| H(s)(k(r))`
    Resume(Resumption<'p>),
    /// `|| function(value)`
    Delayed(Value<'p>, Value<'p>),
    /// `|args| D(scope(args))`, for a handler or mask `D`
    Delimited(Delimiter<'p>, Value<'p>),
    /// `|args, s| H(s)(scope(args))`
    Scope(Handling<'p>, Value<'p>),
    /// `|s| Scoped(values, |args| H(s)(scope(args))…, Return)`
    Forward(Handling<'p>, Box<Request<'p>>),
    /// Written in Rust. It takes its arguments as a tuple.
    Native(Native<'p>),
}

impl Stored for String {
    fn extra_bytes(&self) -> usize {
        self.capacity()
    }
}

impl Stored for Data<'_> {
    fn extra_bytes(&self) -> usize {
        if self.fields.spilled() { self.fields.capacity() * size_of::<Value>() } else { 0 }
    }
}

impl Stored for Function<'_> {
    fn extra_bytes(&self) -> usize {
        if let Function::Resume(resumption) = self { resumption.extra_bytes() } else { 0 }
    }
}

impl<'p> Heap<'p> {
    pub fn data(&self, tag: Tag, fields: impl IntoIterator<Item = Value<'p>>) -> Value<'p> {
        let fields: SmallVec<_> = fields.into_iter().collect();
        if fields.is_empty() { Value::Constant(tag) } else { Value::Data(self.store(Data { tag, fields })) }
    }

    pub fn string(&self, text: impl Into<String>) -> Value<'p> {
        Value::Str(self.store(text.into()))
    }

    pub fn function(&self, function: Function<'p>) -> Value<'p> {
        Value::Function(self.store(function))
    }

    pub fn list(&self, program: &Program, items: Values<'p>, tail: Option<Value<'p>>) -> Value<'p> {
        let tail = tail.unwrap_or(Value::Constant(Tag::Ctor(program.prelude.nil)));
        items.into_iter().rfold(tail, |rest, item| self.data(Tag::Ctor(program.prelude.cons), [item, rest]))
    }
}

impl<'p> Value<'p> {
    pub fn tag(&self) -> Option<Tag> {
        match self {
            Value::Constant(tag) => Some(*tag),
            Value::Data(data) => Some(data.tag),
            _ => None,
        }
    }

    pub fn fields(&self) -> &[Value<'p>] {
        if let Value::Data(data) = self { &data.fields } else { &[] }
    }

    /// The items of a list or array.
    pub fn items(&self, program: &Program) -> Option<Vec<&Value<'p>>> {
        match self.tag()? {
            Tag::Array => Some(self.fields().iter().collect()),
            Tag::Ctor(ctor) if program.ctors[ctor].owner == program.prelude.list => {
                let cells = std::iter::successors(Some(self), |cell| cell.fields().get(1));
                Some(cells.filter_map(|cell| cell.fields().first()).collect())
            }
            _ => None,
        }
    }
}

/// Structural equality, with `floats` for the floats.
pub fn equal<'p>(
    heap: &Heap<'p>,
    left: &Value<'p>,
    right: &Value<'p>,
    floats: fn(f64, f64) -> bool,
) -> Result<bool, Error> {
    let mut pending: SmallVec<[_; 8]> = SmallVec::from_slice(&[(left, right)]);
    while let Some(pair) = pending.pop() {
        heap.step(0)?;
        let is_same = match pair {
            (Value::Int(a), Value::Int(b)) => a == b,
            (Value::Float(a), Value::Float(b)) => floats(*a, *b),
            (Value::Bool(a), Value::Bool(b)) => a == b,
            (Value::Str(a), Value::Str(b)) => **a == **b,
            (a, b) => {
                pending.extend(a.fields().iter().zip(b.fields()).rev());
                a.tag() == b.tag() && a.fields().len() == b.fields().len()
            }
        };
        if !is_same {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The value as source. A function, which only a law's test can show, is `_`.
pub fn show<'p>(program: &Program, heap: &Heap<'p>, value: &Value<'p>) -> Result<String, Error> {
    let (mut text, mut pending) = (String::new(), vec![Ok(value)]);
    while let Some(next) = pending.pop() {
        let room = text.capacity();
        match next {
            Err(punctuation) => text.push_str(punctuation),
            Ok(Value::Int(value)) => text += &value.to_string(),
            Ok(Value::Float(value)) => text += &format!("{value:?}"),
            Ok(Value::Bool(value)) => text += &value.to_string(),
            Ok(Value::Str(value)) => {
                let mut length = 0;
                quote_in_pieces(value, |piece| length += piece.len());
                heap.step(2 * (text.len() + length) * usize::from(text.len() + length > room))?;
                quote_in_pieces(value, |piece| text += piece);
            }
            Ok(value) => {
                let (open, parts, close) = match (value.tag(), value.items(program)) {
                    (_, Some(items)) => ("[", items, "]"),
                    (None, _) => ("_", Vec::new(), ""),
                    (Some(Tag::Ctor(ctor)), _) if value.fields().is_empty() => {
                        (&*program.ctors[ctor].name, Vec::new(), "")
                    }
                    (Some(tag), _) => {
                        if let Tag::Ctor(ctor) = tag {
                            text += &program.ctors[ctor].name;
                        }
                        ("(", value.fields().iter().collect(), ")")
                    }
                };
                text += open;
                pending.push(Err(close));
                let labels =
                    if let Some(Tag::Ctor(ctor)) = value.tag() { &program.ctors[ctor].labels[..] } else { &[] };
                for (index, part) in parts.into_iter().enumerate().rev() {
                    pending.push(Ok(part));
                    pending.extend(labels.get(index).into_iter().flat_map(|label| [Err(": "), Err(&**label)]));
                    pending.extend((index > 0).then_some(Err(", ")));
                }
            }
        }
        heap.step(if text.capacity() > room { text.capacity() } else { 0 })?;
    }
    Ok(text)
}

/// A string as a literal.
pub fn quote(text: &str) -> String {
    let mut quoted = String::new();
    quote_in_pieces(text, |piece| quoted += piece);
    quoted
}

pub fn quote_in_pieces(text: &str, mut write: impl FnMut(&str)) {
    write("\"");
    escape_in_pieces(text, &mut write);
    write("\"");
}

/// What stands between the quotes.
pub fn escape_in_pieces(text: &str, mut write: impl FnMut(&str)) {
    let mut plain = 0;
    for (at, character) in text.char_indices().filter(|&(_, it)| it.is_control() || matches!(it, '\\' | '"')) {
        write(&text[plain..at]);
        plain = at + character.len_utf8();
        let mut write_one = |one: char| write(one.encode_utf8(&mut [0; 4]));
        match character {
            '\n' | '\r' | '\t' | '\0' | '\\' | '"' => character.escape_debug().for_each(&mut write_one),
            _ => character.escape_unicode().for_each(&mut write_one),
        }
    }
    write(&text[plain..]);
}

/// The variables in scope, newest first.
#[derive(Clone, Default)]
pub struct Env<'p>(Option<Shared<'p, Binding<'p>>>);

/// With Myers's jumps, a search in a block of many variables takes logarithmic time.
struct Binding<'p> {
    local: LocalId,
    value: Value<'p>,
    next: Env<'p>,
    jump: Env<'p>,
    /// How many bindings the jump passes, this one among them, and their least and greatest variable.
    passes: (u32, LocalId, LocalId),
}

impl Stored for Binding<'_> {}

impl<'p> Env<'p> {
    pub fn with(self, heap: &Heap<'p>, local: LocalId, value: Value<'p>) -> Env<'p> {
        let (jump, passes) = match self.0.as_deref().and_then(|near| Some((near.passes, near.jump.0.as_deref()?))) {
            Some(((count, low, high), far)) if count == far.passes.0 => {
                (far.jump.clone(), (2 * count + 1, local.min(low).min(far.passes.1), local.max(high).max(far.passes.2)))
            }
            _ => (self.clone(), (1, local, local)),
        };
        Env(Some(heap.store(Binding { local, value, next: self, jump, passes })))
    }

    pub fn get(&self, local: LocalId) -> Value<'p> {
        let mut env = self;
        while let Some(binding) = &env.0 {
            if binding.local == local {
                return binding.value.clone();
            }
            env = if binding.passes.1 <= local && local <= binding.passes.2 { &binding.next } else { &binding.jump };
        }
        unreachable!("the checker let the unbound {local} pass")
    }
}
