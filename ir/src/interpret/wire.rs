//! The operations that reach the host, and their values on the wire.

use super::eval::Machine;
use super::fold::Request;
use super::heap::Heap;
use super::value::{Tag, Value};
use super::{Error, Wire};
use crate::typed::{Program, Type};

impl<'p> Machine<'_, 'p> {
    pub(super) fn ask_host(&mut self, request: Request<'p>) -> Result<Value<'p>, Error> {
        if let [Value::Str(text)] = &*request.values
            && request.op == self.program.prelude.print
        {
            self.host.print(text)?;
            return Ok(Value::Constant(Tag::Tuple));
        }
        let op = &self.program.ops[request.op];
        let label = self.host_row.iter().find(|label| label.effect == op.effect);
        let (label, result) =
            label.zip(op.result.as_ref()).ok_or_else(|| Error::Failed(format!("nothing handles `{}`", op.name)))?;
        let answer = self.host.call(request.op.as_u32() as usize, send(self.program, &request.values))?;
        receive(self.program, self.heap, &result.substitute(&label.args), &mut answer.into_iter())
    }
}

fn send(program: &Program, values: &[Value]) -> Vec<Wire> {
    let (mut sent, mut pending): (_, Vec<_>) = (Vec::new(), values.iter().rev().collect());
    while let Some(value) = pending.pop() {
        match (value, value.items(program)) {
            (Value::Int(value), _) => sent.push(Wire::Int(*value)),
            (Value::Float(value), _) => sent.push(Wire::Float(*value)),
            (Value::Bool(value), _) => sent.push(Wire::Int((*value).into())),
            (Value::Str(text), _) => sent.push(Wire::Str(text.to_string())),
            (_, Some(items)) => {
                sent.push(Wire::Int(items.len() as i64));
                pending.extend(items.into_iter().rev());
            }
            (_, None) => {
                if let Some(Tag::Ctor(ctor)) = value.tag() {
                    let before =
                        program.types[program.ctors[ctor].owner].ctors.iter().take_while(|&&other| other != ctor);
                    sent.push(Wire::Int(before.count() as i64));
                }
                pending.extend(value.fields().iter().rev());
            }
        }
    }
    sent
}

pub fn receive<'p>(
    program: &Program,
    heap: &Heap<'p>,
    ty: &Type,
    wire: &mut impl Iterator<Item = Wire>,
) -> Result<Value<'p>, Error> {
    let mismatch = || Error::Failed("the host gave a value of another type".into());
    let first = if matches!(ty, Type::Tuple(_)) { None } else { wire.next() };
    let mut next = |ty: &Type| receive(program, heap, ty, wire);
    Ok(match (ty, first) {
        (Type::Int, Some(Wire::Int(value))) => Value::Int(value),
        (Type::Float, Some(Wire::Float(value))) => Value::Float(value),
        (Type::Bool, Some(Wire::Int(value))) => Value::Bool(value != 0),
        (Type::Str, Some(Wire::Str(text))) => heap.string(text),
        (Type::Tuple(fields), _) => heap.data(Tag::Tuple, fields.iter().map(next).collect::<Result<Vec<_>, _>>()?),
        (Type::Array(item), Some(Wire::Int(length))) => {
            heap.data(Tag::Array, (0..length).map(|_| next(item)).collect::<Result<Vec<_>, _>>()?)
        }
        (Type::Named(id, args), Some(Wire::Int(length))) if *id == program.prelude.list => {
            heap.list(program, (0..length).map(|_| next(&args[0])).collect::<Result<_, _>>()?, None)
        }
        (Type::Named(id, args), Some(Wire::Int(index))) => {
            let ctor = *program.types[*id].ctors.get(index as usize).ok_or_else(mismatch)?;
            let fields = program.ctors[ctor].fields.iter().map(|field| next(&field.substitute(args)));
            heap.data(Tag::Ctor(ctor), fields.collect::<Result<Vec<_>, _>>()?)
        }
        _ => return Err(mismatch()),
    })
}
