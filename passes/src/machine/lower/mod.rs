//! Lowering, with unboxing: each variable of core becomes the words of its shape's layout. Nothing is counted yet.
//!
//! ```text
//! x = Some(a)      ==>   (1, a)                    if the shape is not recursive, and has few words
//! x = Cons(a, b)   ==>   x = new Cons(b, a)        otherwise
//! ```

mod data;
mod layout;
mod prim;
mod wide;

use crate::cfg;
use cranelift_entity::SecondaryMap;
use effc_ir::core::{self, Atom, BlockId, Expr, Prim, Scalar, ShapeId, Shapes, Text};
use effc_ir::machine::{
    Class, End, FuncId, Function, Kind, Name, Op, Operand, Operands, Program, State, StateId, Static, StaticId, Step,
    VarInfo, Vars,
};
use effc_ir::trail::Trail;
use layout::Layouts;
use rustc_hash::FxHashMap;

struct Module<'a> {
    source: &'a core::Program,
    shapes: &'a Shapes,
    layouts: &'a Layouts,
    program: Program,
    names: FxHashMap<Text, Name>,
    strings: FxHashMap<Text, StaticId>,
    constants: FxHashMap<(Kind, Operands), StaticId>,
}

struct Translator<'a, 'm> {
    module: &'m mut Module<'a>,
    source: &'a core::Function,
    signature: &'a core::Signature,
    function: Function,
    current: StateId,
    words: SecondaryMap<core::Var, Operands>,
    jumps_to: SecondaryMap<BlockId, u32>,
    joins: SecondaryMap<BlockId, Option<StateId>>,
    /// Blocks whose parameters are bound, with the states that they go on in.
    pending: Vec<(BlockId, StateId)>,
}

/// The entries keep their order.
pub fn run(source: &core::Program, shapes: &Shapes) -> Program {
    let mut program = Program::default();
    let layouts = &layout::lay_out(source, shapes, &mut program);
    let names = FxHashMap::from_iter([(Text::EMPTY, Name::NONE)]);
    let constants = FxHashMap::from_iter([((Kind::NIL, Operands::new()), StaticId::NIL)]);
    let mut module = Module { source, shapes, layouts, program, names, strings: FxHashMap::default(), constants };
    for func in source.functions.keys() {
        let function = module.function(func);
        module.program.functions.push(function);
    }
    source.entries.iter().for_each(|entry| module.add_entry(entry));
    module.program
}

impl Module<'_> {
    fn name(&mut self, text: Text) -> Name {
        *self.names.entry(text).or_insert_with(|| self.program.names.push(self.source.text(text).into()))
    }

    fn string(&mut self, text: Text) -> Operand {
        let add = || self.program.statics.push(Static::Str(self.source.text(text).into()));
        Operand::Static(*self.strings.entry(text).or_insert_with(add))
    }

    fn constant(&mut self, kind: Kind, words: Operands) -> Operand {
        let add = |(kind, words): &(Kind, Operands)| self.program.statics.push(Static::Cell(*kind, words.clone()));
        Operand::Static(*self.constants.entry((kind, words)).or_insert_with_key(add))
    }

    fn function(&mut self, func: FuncId) -> Function {
        let (source, signature) = (&self.source.functions[func], &self.shapes.functions[func]);
        let results = self.layouts[signature.result].classes.to_vec();
        let (is_bounded, is_constant) = (source.is_bounded, source.is_memoised());
        let function = Function { is_bounded, is_constant, ..Function::new(self.name(source.name), results) };
        let mut translator = Translator {
            module: self,
            source,
            signature,
            function,
            current: StateId::ENTRY,
            words: SecondaryMap::with_capacity(source.vars.len()),
            jumps_to: SecondaryMap::new(),
            joins: SecondaryMap::new(),
            pending: vec![(BlockId::ENTRY, StateId::ENTRY)],
        };
        for block in source.blocks.values() {
            if let core::End::Jump(target, _) = block.end {
                translator.jumps_to[target] += 1;
            }
        }
        translator.function.states[StateId::ENTRY].params = translator.declare(source.params());
        while let Some((block, state)) = translator.pending.pop() {
            translator.current = state;
            translator.block(&source.blocks[block]);
        }
        cfg::remove_unreachable(&mut translator.function);
        translator.function
    }

    /// Adds a function that receives an entry's arguments and calls it.
    fn add_entry(&mut self, entry: &core::Entry) {
        let mut function = Function::new(self.program.names.push(format!("start_{}", entry.name)), Vec::new());
        let (mut steps, mut args) = (Vec::new(), Operands::new());
        for (&scalar, &param) in entry.params.iter().zip(self.source.functions[entry.func].params()) {
            let Some(class) = Class::of(scalar) else { continue };
            let receive = match scalar {
                Scalar::Float => Prim::ReceiveFloat,
                Scalar::Str => Prim::ReceiveStr,
                _ => Prim::ReceiveInt,
            };
            let var = function.fresh(class);
            steps.push(Step::new(&[var], Op::Prim(receive), &[]));
            let shape = self.shapes.functions[entry.func].vars[param];
            args.extend(self.layouts[shape].classes.iter().map(|_| Operand::Var(var)));
        }
        let results = self.program.functions[entry.func].results.iter().map(|&class| function.fresh(class)).collect();
        steps.push(Step { results, op: Op::Call(entry.func, Trail::NONE), args });
        function.states[StateId::ENTRY] = State { params: Vars::new(), steps, end: End::Return(Operands::new()) };
        let func = self.program.functions.push(function);
        self.program.entries.push(func);
    }
}

impl Translator<'_, '_> {
    /// Makes a variable for each word of each of `vars`.
    fn declare(&mut self, vars: &[core::Var]) -> Vars {
        let mut all = Vars::new();
        for &var in vars {
            let name = self.module.name(self.source.vars[var]);
            let classes = &self.module.layouts[self.signature.vars[var]].classes;
            let start = all.len();
            all.extend(classes.iter().map(|&class| self.function.vars.push(VarInfo { name, class })));
            self.words[var] = all[start..].iter().map(|&word| word.into()).collect();
        }
        all
    }

    fn emit(&mut self, results: Vars, op: Op, args: Operands) {
        self.function.states[self.current].steps.push(Step { results, op, args });
    }

    /// The words of an atom. A constant takes `shape` from where it flows to.
    fn atom(&mut self, atom: Atom, shape: ShapeId) -> Operands {
        match atom {
            Atom::Var(var) => self.words[var].clone(),
            Atom::Ctor(ctor) => self.construct(shape, ctor, &[], Text::EMPTY),
            _ => self.scalar(atom).into_iter().collect(),
        }
    }

    /// The word of an argument of a primitive.
    fn scalar(&mut self, atom: Atom) -> Option<Operand> {
        match atom {
            Atom::Var(var) => self.words[var].first().copied(),
            Atom::Int(value) => Some(Operand::Int(value)),
            Atom::Float(bits) => Some(Operand::Float(bits)),
            Atom::Str(text) => Some(self.module.string(text)),
            Atom::Ctor(ctor) => Some(Operand::Int((ctor == core::Ctor::TRUE).into())),
        }
    }

    fn atoms(&mut self, atoms: &[Atom], shapes: impl IntoIterator<Item = ShapeId>) -> Operands {
        atoms.iter().zip(shapes).flat_map(|(&atom, shape)| self.atom(atom, shape)).collect()
    }

    fn call_args(&mut self, func: FuncId, args: &[Atom]) -> Operands {
        let (source, shapes) = (self.module.source, self.module.shapes);
        self.atoms(args, source.functions[func].params().iter().map(|&param| shapes.functions[func].vars[param]))
    }

    fn block(&mut self, block: &core::Block) {
        block.stmts.iter().for_each(|stmt| self.stmt(stmt));
        let end = match &block.end {
            core::End::Return(atom) => End::Return(self.atom(*atom, self.signature.result)),
            core::End::Tail(Expr::Call(func, args, trail)) => {
                End::TailCall(*func, self.call_args(*func, args), trail.clone())
            }
            core::End::Tail(other) => unreachable!("not first order: {other:?}"),
            core::End::Jump(target, args) => return self.jump(*target, args),
            core::End::Match(value, arms, default) => return self.select(*value, arms, *default),
            core::End::Fail(message, trail) => {
                self.scalar(*message).map_or(End::Unreachable, |message| End::Fail(message, trail.clone()))
            }
            core::End::Unreachable => End::Unreachable,
        };
        self.function.states[self.current].end = end;
    }

    fn stmt(&mut self, stmt: &core::Stmt) {
        match &stmt.expr {
            Expr::Prim(prim, args) => self.prim(stmt.var, *prim, args),
            Expr::Ctor(ctor, fields) => {
                let (shape, name) = (self.signature.vars[stmt.var], self.source.vars[stmt.var]);
                self.words[stmt.var] = self.construct(shape, *ctor, fields, name);
            }
            Expr::Call(func, args, trail) => {
                let (args, results) = (self.call_args(*func, args), self.declare(&[stmt.var]));
                self.emit(results, Op::Call(*func, trail.clone()), args);
            }
            other => unreachable!("not first order: {other:?}"),
        }
    }

    fn jump(&mut self, target: BlockId, args: &[Atom]) {
        let (params, signature) = (&self.source.blocks[target].params, self.signature);
        if self.jumps_to[target] == 1 {
            for (&param, &arg) in params.iter().zip(args) {
                self.words[param] = self.atom(arg, signature.vars[param]);
            }
            return self.pending.push((target, self.current));
        }
        let args = self.atoms(args, params.iter().map(|&param| signature.vars[param]));
        let state = self.joins[target].unwrap_or_else(|| {
            let params = self.declare(params);
            let state = self.function.states.push(State { params, ..State::default() });
            self.pending.push((target, state));
            state
        });
        self.joins[target] = Some(state);
        self.function.states[self.current].end = End::Jump(state, args);
    }
}
