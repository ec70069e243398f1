//! Code that takes values apart for the host, and builds them from what the host sends.
//!
//! A number or string is itself, a tuple is its fields, a list or array is its length and then its items, and any other
//! value is the index of its constructor and then its fields. `false` has the index 0.

use super::Elaborator;
use super::keys::{Head, KeyList};
use crate::generate::{call, when_equal};
use crate::tuning::elaborate::MAX_MARSHALLERS;
use effc_ir::core::{Atom, Atoms, Builder, Ctor, End, FuncId, Prim, TypeKey};
use effc_ir::trail::Trail;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Send,
    Receive,
}

impl Elaborator<'_> {
    pub(super) fn send(&mut self, code: &mut Builder, value: Atom, key: TypeKey) {
        match self.keys.head(key) {
            Head::Int => code.prim(Prim::SendInt, &[value]),
            Head::Float => code.prim(Prim::SendFloat, &[value]),
            Head::Str => code.prim(Prim::SendStr, &[value]),
            _ => code.bind(call(self.marshaller(Direction::Send, key), &[value])),
        };
    }

    pub(super) fn receive(&mut self, code: &mut Builder, key: TypeKey) -> Atom {
        match self.keys.head(key) {
            Head::Int => code.prim(Prim::ReceiveInt, &[]),
            Head::Float => code.prim(Prim::ReceiveFloat, &[]),
            Head::Str => code.prim(Prim::ReceiveStr, &[]),
            _ => code.bind(call(self.marshaller(Direction::Receive, key), &[])),
        }
    }

    fn marshaller(&mut self, direction: Direction, key: TypeKey) -> FuncId {
        if let Some(&known) = self.marshallers.get(&(direction, key)) {
            return known;
        }
        let head = if self.marshallers.len() < MAX_MARSHALLERS { self.keys.head(key).clone() } else { Head::Opaque };
        let is_list = head == Head::Named(self.source.prelude.list);
        let sends = direction == Direction::Send;
        self.write(if sends { "send" } else { "receive" }, sends.into(), |this, code, func, params| {
            this.marshallers.insert((direction, key), func);
            let item = this.keys.parts(key).first().copied().unwrap_or(TypeKey::OPAQUE);
            match head {
                Head::Never => End::Unreachable,
                Head::Array if sends => this.send_array(code, params[0], item),
                Head::Array => this.receive_array(code, item),
                Head::Named(_) if is_list && sends => this.send_list(code, params[0], item),
                Head::Named(_) if is_list => this.receive_list(code, item),
                Head::Bool | Head::Tuple | Head::Named(_) if sends => this.send_variant(code, params[0], key),
                Head::Bool | Head::Tuple | Head::Named(_) => this.receive_variant(code, key),
                _ => End::Fail(
                    Atom::Str(this.core.intern("a value of this type cannot pass to or from the host")),
                    Trail::NONE,
                ),
            }
        })
    }

    /// A new function. `write` gets its id and parameters, and gives the end of its last block.
    fn write(
        &mut self,
        name: &str,
        arity: usize,
        write: impl FnOnce(&mut Self, &mut Builder, FuncId, Atoms) -> End,
    ) -> FuncId {
        let (func, name) = (self.reserve(), self.core.intern(name));
        let mut code = Builder::new(name);
        let params = code.params(arity);
        let end = write(self, &mut code, func, params);
        self.core.functions[func] = code.finish(end);
        func
    }

    fn variants(&mut self, key: TypeKey) -> Vec<(Ctor, KeyList)> {
        let (source, parts) = (self.source, KeyList::from_slice(self.keys.parts(key)));
        match *self.keys.head(key) {
            Head::Bool => vec![(Ctor::FALSE, KeyList::new()), (Ctor::TRUE, KeyList::new())],
            Head::Named(id) => {
                let ctors = source.types[id].ctors.iter();
                ctors.map(|&ctor| (self.ctor(ctor), self.keys.of_all(&source.ctors[ctor].fields, &parts))).collect()
            }
            _ => vec![(self.core.tuple(parts.len()), parts)],
        }
    }

    fn send_variant(&mut self, code: &mut Builder, value: Atom, key: TypeKey) -> End {
        let (start, mut arms) = (code.current, Vec::new());
        for (index, (ctor, keys)) in self.variants(key).into_iter().enumerate() {
            let (block, fields) = code.block(keys.len());
            arms.push((ctor, block));
            code.current = block;
            if *self.keys.head(key) != Head::Tuple {
                code.prim(Prim::SendInt, &[Atom::Int(index as i64)]);
            }
            fields.into_iter().zip(keys).for_each(|(field, key)| self.send(code, field, key));
            code.end(End::Return(Atom::UNIT));
        }
        code.current = start;
        End::Match(value, arms, None)
    }

    fn receive_variant(&mut self, code: &mut Builder, key: TypeKey) -> End {
        let variants = self.variants(key);
        let tag = if *self.keys.head(key) == Head::Tuple { Atom::Int(0) } else { code.prim(Prim::ReceiveInt, &[]) };
        let mut build = |code: &mut Builder, (ctor, keys): &(Ctor, KeyList)| {
            let fields: Atoms = keys.iter().map(|&key| self.receive(code, key)).collect();
            End::Return(code.ctor(*ctor, &fields))
        };
        let Some((last, others)) = variants.split_last() else { return End::Unreachable };
        for (index, variant) in others.iter().enumerate() {
            when_equal(code, tag, Atom::Int(index as i64), |code| build(code, variant));
        }
        build(code, last)
    }

    fn send_array(&mut self, code: &mut Builder, array: Atom, item: TypeKey) -> End {
        let items = self.write("send_items", 2, |this, code, again, params| {
            let length = code.prim(Prim::ArrayLength, &params[..1]);
            when_equal(code, params[1], length, |_| End::Return(Atom::UNIT));
            let value = code.prim(Prim::ArrayGet, &params);
            this.send(code, value, item);
            End::Tail(call(again, &[params[0], code.prim(Prim::Add, &[params[1], Atom::Int(1)])]))
        });
        let length = code.prim(Prim::ArrayLength, &[array]);
        code.prim(Prim::SendInt, &[length]);
        End::Tail(call(items, &[array, Atom::Int(0)]))
    }

    fn receive_array(&mut self, code: &mut Builder, item: TypeKey) -> End {
        let items = self.receive_items(item, |code, array, value| code.prim(Prim::ArrayPush, &[array, value]));
        End::Tail(call(items, &[code.prim(Prim::ReceiveInt, &[]), code.prim(Prim::ArrayEmpty, &[])]))
    }

    fn send_list(&mut self, code: &mut Builder, list: Atom, item: TypeKey) -> End {
        let count = self.fold_list("count", |_, code, count, _| code.prim(Prim::Add, &[count, Atom::Int(1)]));
        let items = self.fold_list("send_items", |this, code, unit, value| {
            this.send(code, value, item);
            unit
        });
        let length = code.bind(call(count, &[list, Atom::Int(0)]));
        code.prim(Prim::SendInt, &[length]);
        End::Tail(call(items, &[list, Atom::UNIT]))
    }

    fn receive_list(&mut self, code: &mut Builder, item: TypeKey) -> End {
        let (nil, cons) = (Atom::Ctor(self.ctor(self.source.prelude.nil)), self.ctor(self.source.prelude.cons));
        let items = self.receive_items(item, |code, rest, value| code.ctor(cons, &[value, rest]));
        let reverse = self.reverse_onto();
        let length = code.prim(Prim::ReceiveInt, &[]);
        End::Tail(call(reverse, &[code.bind(call(items, &[length, nil])), nil]))
    }

    /// A new function of a list and a tail, which puts the list's items in front of the tail, last first.
    pub(super) fn reverse_onto(&mut self) -> FuncId {
        let cons = self.ctor(self.source.prelude.cons);
        self.fold_list("reverse_onto", |_, code, rest, value| code.ctor(cons, &[value, rest]))
    }

    /// A function of a count and an accumulator, which receives that many items.
    fn receive_items(&mut self, item: TypeKey, add: impl FnOnce(&mut Builder, Atom, Atom) -> Atom) -> FuncId {
        self.write("receive_items", 2, |this, code, again, params| {
            when_equal(code, params[0], Atom::Int(0), |_| End::Return(params[1]));
            let value = this.receive(code, item);
            End::Tail(call(
                again,
                &[code.prim(Prim::Subtract, &[params[0], Atom::Int(1)]), add(code, params[1], value)],
            ))
        })
    }

    /// A function of a list and an accumulator.
    fn fold_list(&mut self, name: &str, step: impl FnOnce(&mut Self, &mut Builder, Atom, Atom) -> Atom) -> FuncId {
        let cons = self.ctor(self.source.prelude.cons);
        self.write(name, 2, |this, code, again, params| {
            let ((more, cell), done) = (code.block(2), code.block(0).0);
            code.end(End::Match(params[0], vec![(cons, more)], Some(done)));
            code.current = done;
            code.end(End::Return(params[1]));
            code.current = more;
            End::Tail(call(again, &[cell[1], step(this, code, params[1], cell[0])]))
        })
    }
}
