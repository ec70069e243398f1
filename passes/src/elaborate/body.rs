//! The state of writing one core function: its variables, and the blocks that wait for what follows them.

use super::Elaborator;
use super::copies::CopyId;
use super::keys::Head;
use effc_ir::core::{self, Atom, Atoms, BlockId, Builder, Effects, End, Text, Thunk, TypeKey};
use effc_ir::source::Span;
use effc_ir::trail::Trail;
use effc_ir::typed::{Expr, LocalId, Locals, Pattern, Row, Type};
use rustc_hash::FxHashMap;

#[derive(Clone)]
pub enum Binding {
    Value(Atom),
    /// A local function, which is called without a closure.
    Known(Thunk),
}

/// Blocks without an end that all go on in one way, and the values that each brings.
pub type Exits = Vec<(BlockId, Atoms)>;

/// Where the value of an expression goes.
pub enum Sink<'s> {
    Return,
    Join(&'s mut Exits),
}

/// Its methods give `None` where control cannot arrive; the current block has its end then.
pub struct Body<'e, 'a> {
    pub elaborator: &'e mut Elaborator<'a>,
    pub copy: CopyId,
    pub locals: &'a Locals,
    pub code: Builder,
    pub bindings: FxHashMap<LocalId, Binding>,
    pub never_returns: bool,
}

impl<'e, 'a> Body<'e, 'a> {
    pub fn new(
        elaborator: &'e mut Elaborator<'a>,
        copy: CopyId,
        locals: &'a Locals,
        name: Text,
        result: &Type,
    ) -> Self {
        let never_returns = match result {
            Type::Param(index) => {
                *elaborator.keys.head(elaborator.copies.all[copy].args[*index as usize]) == Head::Never
            }
            other => matches!(other, Type::Never),
        };
        Body { elaborator, copy, locals, code: Builder::new(name), bindings: FxHashMap::default(), never_returns }
    }

    pub fn add_param(&mut self, local: LocalId) {
        let param = self.code.param(Text::EMPTY);
        self.bind(local, param);
    }

    /// Adds the last parameters, and writes the function's code.
    pub fn finish(mut self, params: &'a [Pattern], body: &'a Expr) -> core::Function {
        let values = self.code.params(params.len());
        params.iter().zip(values).for_each(|(pattern, value)| self.destructure(pattern, value));
        self.deliver(body, &mut Sink::Return);
        self.code.function
    }

    pub fn bind(&mut self, local: LocalId, value: Atom) {
        if let Some(var) = value.as_var().filter(|&var| self.code.function.vars[var] == Text::EMPTY) {
            self.code.function.vars[var] = self.elaborator.core.intern(&self.locals[local].name);
        }
        self.bindings.insert(local, Binding::Value(value));
    }

    pub fn key(&mut self, ty: &Type) -> TypeKey {
        self.elaborator.keys.of(ty, &self.elaborator.copies.all[self.copy].args)
    }

    pub fn effects(&self, row: &Row) -> Effects {
        self.elaborator.keys.effects(self.elaborator.source, row, &self.elaborator.copies.all[self.copy].args)
    }

    pub fn text(&mut self, text: &str) -> Atom {
        Atom::Str(self.elaborator.core.intern(text))
    }

    pub fn trail(&self, span: Span) -> Trail {
        Trail::at(&self.elaborator.source.sources, span)
    }

    /// Ends the current block by handing `value` over.
    pub fn give(&mut self, value: Atom, sink: &mut Sink) {
        match sink {
            Sink::Return => self.code.end(End::Return(value)),
            Sink::Join(exits) => exits.push((self.code.current, Atoms::from_slice(&[value]))),
        }
    }

    /// Goes on where all of `exits` lead, with the values that they bring.
    pub fn merge(&mut self, mut exits: Exits) -> Option<Atoms> {
        if exits.len() <= 1 {
            let (block, values) = exits.pop()?;
            self.code.current = block;
            return Some(values);
        }
        let (join, params) = self.code.block(exits[0].1.len());
        for (block, values) in exits {
            self.code.function.blocks[block].end = End::Jump(join, values);
        }
        self.code.current = join;
        Some(params)
    }

    /// The value that `write` hands to its sink.
    pub fn joined(&mut self, write: impl FnOnce(&mut Self, &mut Sink)) -> Option<Atom> {
        let mut exits = Exits::new();
        write(self, &mut Sink::Join(&mut exits));
        Some(self.merge(exits)?[0])
    }

    pub fn branch(&mut self, condition: Atom, yes: &mut Exits, no: &mut Exits) {
        let (if_true, if_false) = self.code.branch(condition);
        yes.push((if_true, Atoms::new()));
        no.push((if_false, Atoms::new()));
    }
}
