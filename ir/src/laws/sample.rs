//! Generated values, in a form that can be made smaller and written as source.

use crate::interpret::{Error, Function, Heap, Limits, Tag, Value, quote, show};
use crate::typed::{CtorId, Program, Type};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

#[derive(Clone)]
pub enum Sample {
    Int(i64),
    Float(f64),
    Bool(bool),
    Str(String),
    Tuple(Vec<Sample>),
    Array(Vec<Sample>),
    Ctor(CtorId, Vec<Sample>),
    Function(Table),
}

/// A function that picks one of its results by a hash of its arguments. With none, it fails.
#[derive(Clone)]
pub struct Table {
    pub arity: usize,
    pub salt: u64,
    pub results: Vec<Sample>,
    /// The arguments of its last run, as shown, and the result that each picked.
    pub calls: Rc<RefCell<BTreeMap<String, usize>>>,
}

impl Sample {
    pub fn value<'p>(&self, program: &'p Program, heap: &Heap<'p>) -> Value<'p> {
        let all = |samples: &[Sample]| samples.iter().map(|sample| sample.value(program, heap)).collect::<Vec<_>>();
        match self {
            Sample::Int(value) => Value::Int(*value),
            Sample::Float(value) => Value::Float(*value),
            Sample::Bool(value) => Value::Bool(*value),
            Sample::Str(text) => heap.string(text),
            Sample::Tuple(fields) => heap.data(Tag::Tuple, all(fields)),
            Sample::Array(items) => heap.data(Tag::Array, all(items)),
            Sample::Ctor(ctor, fields) => heap.data(Tag::Ctor(*ctor), all(fields)),
            Sample::Function(table) => {
                let (results, calls, salt) = (all(&table.results), table.calls.clone(), table.salt);
                heap.function(Function::Native(Box::new(move |heap, args| {
                    let args = show(program, heap, &args)?;
                    let hash = args.bytes().fold(salt, |hash, byte| super::generate::mix(hash ^ u64::from(byte)));
                    let index =
                        hash.checked_rem(results.len() as u64).ok_or_else(|| Error::Failed("panic".into()))? as usize;
                    calls.borrow_mut().insert(args, index);
                    Ok(results[index].clone())
                })))
            }
        }
    }

    pub fn source(&self, program: &Program) -> String {
        let all =
            |samples: &[Sample]| samples.iter().map(|sample| sample.source(program)).collect::<Vec<_>>().join(", ");
        match self {
            Sample::Str(text) => quote(text),
            Sample::Tuple(fields) => format!("({})", all(fields)),
            Sample::Array(items) => format!("[{}]", all(items)),
            Sample::Ctor(ctor, fields) if *ctor == program.prelude.cons => match fields[1].source(program).as_str() {
                "[]" => format!("[{}]", all(&fields[..1])),
                rest => format!("[{}, {}", all(&fields[..1]), &rest[1..]),
            },
            Sample::Ctor(ctor, fields) if !fields.is_empty() => {
                format!("{}({})", program.ctors[*ctor].name, all(fields))
            }
            Sample::Function(table) => table.source(program),
            _ => {
                let heap = Heap::new(Limits::default());
                show(program, &heap, &self.value(program, &heap)).unwrap_or_default()
            }
        }
    }

    /// Samples of the same type, each simpler in one place, the simplest first.
    fn smaller(&self, program: &Program) -> Vec<Sample> {
        let shorter = |items: &[Sample]| {
            let without = (0..items.len()).map(|index| [&items[..index], &items[index + 1..]].concat());
            without.chain(one_smaller(program, items)).collect::<Vec<_>>()
        };
        match self {
            Sample::Int(0) | Sample::Bool(false) => Vec::new(),
            Sample::Bool(true) => vec![Sample::Bool(false)],
            &Sample::Int(value) => {
                let nearer = (1..64).map(|shift| value - (i128::from(value) / (1 << shift)) as i64);
                let candidates =
                    [0, 1, -1, value.wrapping_abs()].into_iter().chain(nearer).chain([value - value.signum()]);
                let rank = |value: i64| (value.unsigned_abs(), value < 0);
                candidates.filter(|&other| rank(other) < rank(value)).map(Sample::Int).collect()
            }
            &Sample::Float(value) => {
                let candidates = [0.0, 1.0, value.trunc(), value.abs()].into_iter();
                candidates.filter(|other| other.to_bits() < value.to_bits()).map(Sample::Float).collect()
            }
            Sample::Str(text) => {
                let without = text.char_indices().map(|(at, it)| [&text[..at], &text[at + it.len_utf8()..]].concat());
                without.map(Sample::Str).collect()
            }
            Sample::Tuple(fields) => one_smaller(program, fields).map(Sample::Tuple).collect(),
            Sample::Array(items) => shorter(items).into_iter().map(Sample::Array).collect(),
            Sample::Ctor(ctor, fields) => {
                let owner = program.ctors[*ctor].owner;
                let is_simpler =
                    |other: &&CtorId| program.ctors[**other].fields.is_empty() && (!fields.is_empty() || *other < ctor);
                let constants =
                    program.types[owner].ctors.iter().filter(is_simpler).map(|&other| Sample::Ctor(other, Vec::new()));
                let is_own_type = |ty: &Type| matches!(ty, Type::Named(id, args) if *id == owner && (0..).zip(&**args).all(|(at, arg)| *arg == Type::Param(at)));
                let parts = fields.iter().zip(&program.ctors[*ctor].fields).filter(|(_, ty)| is_own_type(ty));
                let changed = one_smaller(program, fields).map(|fields| Sample::Ctor(*ctor, fields));
                constants.chain(parts.map(|(field, _)| field.clone())).chain(changed).collect()
            }
            Sample::Function(table) => {
                let results = shorter(&table.results).into_iter().filter(|results| !results.is_empty());
                results.map(|results| Sample::Function(Table { results, ..table.clone() })).collect()
            }
        }
    }

    /// A copy whose functions have not been called.
    fn fresh(&self) -> Sample {
        let all = |samples: &[Sample]| samples.iter().map(Sample::fresh).collect();
        match self {
            Sample::Tuple(fields) => Sample::Tuple(all(fields)),
            Sample::Array(items) => Sample::Array(all(items)),
            Sample::Ctor(ctor, fields) => Sample::Ctor(*ctor, all(fields)),
            Sample::Function(table) => {
                Sample::Function(Table { results: all(&table.results), calls: Rc::default(), ..*table })
            }
            scalar => scalar.clone(),
        }
    }
}

/// `samples`, with one of them made smaller.
pub fn one_smaller(program: &Program, samples: &[Sample]) -> impl Iterator<Item = Vec<Sample>> {
    (0..samples.len()).flat_map(move |index| {
        samples[index].smaller(program).into_iter().map(move |smaller| {
            samples[..index].iter().chain([&smaller]).chain(&samples[index + 1..]).map(Sample::fresh).collect()
        })
    })
}

impl Table {
    /// A lambda that agrees with the table on the arguments that it was called with.
    fn source(&self, program: &Program) -> String {
        let result = |index: usize| self.results.get(index).map_or("panic(\"\")".into(), |it| it.source(program));
        let calls = self.calls.borrow();
        let last = result(calls.values().next_back().copied().unwrap_or(0));
        let group = |text: &str| if self.arity == 1 { text[1..text.len() - 1].to_owned() } else { text.to_owned() };
        let arms = calls.iter().filter(|&(_, &index)| result(index) != last);
        let arms: String = arms.map(|(args, &index)| format!("{} => {}, ", group(args), result(index))).collect();
        if arms.is_empty() {
            return format!("|{}| {last}", vec!["_"; self.arity].join(", "));
        }
        let params = (1..=self.arity).map(|index| format!("x{index}")).collect::<Vec<_>>().join(", ");
        format!("|{params}| match {} {{ {arms}_ => {last} }}", group(&format!("({params})")))
    }
}
