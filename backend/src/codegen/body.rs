//! A machine function's steps and calls.

use super::arrays::Known;
use super::emitter::{Emitter, Values, signature};
use super::flow::Flow;
use super::heat::StateHeat;
use super::updates::Updates;
use super::{Trails, spills};
use crate::runtime::layout::{self, KIND, PILE_GAP, PILE_LIMIT};
use crate::runtime::routines::Routine;
use crate::sites;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::immediates::Ieee64;
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{Block, FuncRef, InstBuilder, Signature, SourceLoc, StackSlot, Type, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_entity::{EntityRef, SecondaryMap};
use effc_ir::core::Prim;
use effc_ir::machine::{Class, FuncId, Function, Kept, Op, Operand, StateId, Step, Var};
use effc_ir::trail::Trail;
use smallvec::SmallVec;

/// How many integers, and how many floats, the `tail` convention passes and returns in registers on every target.
const REGISTERS: usize = 6;

pub type Types = SmallVec<[Type; 8]>;

pub struct Body<'a> {
    pub emit: Emitter<'a>,
    pub func: FuncId,
    pub function: &'a Function,
    pub heat: &'a SecondaryMap<StateId, StateHeat>,
    pub is_optimised: bool,
    pub flow: Flow,
    values: SecondaryMap<Var, Option<Value>>,
    spills: SecondaryMap<Var, Option<StackSlot>>,
    pub updates: Updates,
    stack_full: Option<Block>,
    trails: Trails,
    pub arrays: Vec<Known>,
}

pub fn type_of(class: Class) -> Type {
    if class == Class::Float { F64 } else { I64 }
}

pub fn types_of(function: &Function, vars: &[Var]) -> Types {
    vars.iter().map(|&var| type_of(function.vars[var].class)).collect()
}

/// For each word, whether it travels in a register. The others go through the context, which tail calls leave alone.
fn in_registers(types: &[Type]) -> impl Iterator<Item = bool> {
    types.iter().scan([0; 2], |used, &of| {
        used[usize::from(of == F64)] += 1;
        Some(used[usize::from(of == F64)] <= REGISTERS)
    })
}

fn signature_of(function: &Function) -> Signature {
    let results: Types = function.results.iter().map(|&class| type_of(class)).collect();
    let [params, results]: [Types; 2] = [types_of(function, function.params()), results]
        .map(|types| types.iter().zip(in_registers(&types)).filter(|it| it.1).map(|it| *it.0).collect());
    signature(CallConv::Tail, &params, &results)
}

pub fn define(emit: Emitter, func: FuncId, is_optimised: bool) -> Trails {
    let generator = emit.generator;
    let (function, heat) = (&generator.program.functions[func], &generator.heat.states[func]);
    let values = SecondaryMap::with_capacity(function.vars.len());
    let mut body = Body {
        emit,
        func,
        function,
        heat,
        is_optimised,
        flow: Flow::default(),
        values,
        spills: SecondaryMap::new(),
        updates: Updates::new(function),
        stack_full: None,
        trails: Trails::default(),
        arrays: Vec::new(),
    };
    spills::long_lived(function).into_iter().for_each(|var| body.spills[var] = Some(body.emit.stack_slot(1)));
    let registers = body.emit.begin(signature_of(function));
    body.receive(function.params(), &registers);
    body.all_states();
    if let Some(block) = body.stack_full {
        body.emit.enter(block);
        let frame = body.emit.builder.ins().get_frame_pointer(I64);
        body.emit.call_routine(Routine::StackFull, &[frame], &[]);
        body.emit.trap();
    }
    body.emit.finish();
    body.trails
}

impl Body<'_> {
    pub fn bind(&mut self, vars: &[Var], values: &[Value]) {
        for (&var, &value) in vars.iter().zip(values) {
            self.values[var] = Some(value);
            if let Some(slot) = self.spills[var] {
                let word = self.emit.widen(value);
                self.emit.builder.ins().stack_store(I64, word, slot, 0);
            } else if let Some(variable) = self.flow.variables[var] {
                let word = self.emit.widen(value);
                self.emit.builder.def_var(variable, word);
            }
        }
    }

    /// An operand's value, which may be narrower than a word.
    pub fn narrow(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Var(var) if let Some(slot) = self.spills[var] => {
                self.emit.builder.ins().stack_load(I64, type_of(self.function.vars[var].class), slot, 0)
            }
            Operand::Var(var) if let Some(variable) = self.flow.variables[var] => self.emit.builder.use_var(variable),
            Operand::Var(var) => self.values[var].expect("definitions come before uses"),
            Operand::Int(value) => self.emit.int(value),
            Operand::Float(bits) => self.emit.builder.ins().f64const(Ieee64::with_bits(bits)),
            Operand::Static(id) => {
                let base = self.emit.base();
                self.emit.add(base, self.emit.generator.places.statics[id].into())
            }
        }
    }

    pub fn words(&mut self, operands: &[Operand]) -> Values {
        let word = |&operand: &Operand| {
            let value = self.narrow(operand);
            self.emit.widen(value)
        };
        operands.iter().map(word).collect()
    }

    fn overflow(&mut self, index: usize) -> (Value, i32) {
        (self.emit.base(), self.emit.generator.places.overflow + 8 * index as i32)
    }

    /// Stores the words that registers cannot hold, and gives the others.
    pub fn send(&mut self, words: &[Value]) -> Values {
        let types: Types = words.iter().map(|&word| self.emit.type_of(word)).collect();
        let mut registers = Values::new();
        for (index, is_in_register) in in_registers(&types).enumerate() {
            if is_in_register {
                registers.push(words[index]);
            } else {
                let (base, offset) = self.overflow(index);
                self.emit.store(words[index], base, offset);
            }
        }
        registers
    }

    fn receive(&mut self, vars: &[Var], registers: &[Value]) {
        let (types, mut registers) = (types_of(self.function, vars), registers.iter().copied());
        for (index, is_in_register) in in_registers(&types).enumerate() {
            let value = if is_in_register {
                registers.next()
            } else {
                let (base, offset) = self.overflow(index);
                Some(self.emit.load(types[index], base, offset))
            };
            self.bind(&vars[index..], value.as_slice());
        }
    }

    pub fn callee(&mut self, func: FuncId) -> FuncRef {
        let function = &self.emit.generator.program.functions[func];
        self.emit.unit(func.index(), || signature_of(function))
    }

    pub fn step(&mut self, step: &Step, later: &[Step]) {
        let (args, results) = (self.words(&step.args), types_of(self.function, &step.results));
        let kind = if let Op::Load(kind, _) | Op::Item(kind, _) = step.op { Some(kind) } else { None };
        for (_, &cell) in step.args.iter().zip(&args).filter(|it| self.function.class_of(*it.0) == Class::Cell) {
            self.emit.check(cell, kind);
        }
        self.forget_arrays(step);
        match step.op {
            Op::Call(func, ref trail) => {
                let (callee, args) = (self.callee(func), self.send(&args));
                self.emit.builder.set_srcloc(SourceLoc::new(self.trails.calls.len() as u32));
                self.trails.calls.push(trail.clone());
                let call = self.emit.builder.ins().call(callee, &args);
                self.emit.builder.set_srcloc(SourceLoc::default());
                let registers: Values = self.emit.builder.inst_results(call).into();
                self.receive(&step.results, &registers);
            }
            // Any other name for the string would have been given a reference before that drop.
            Op::Prim(Prim::Concat)
                if later.iter().take_while(|it| it.op == Op::Drop).any(|it| it.args[0] == step.args[1]) =>
            {
                let whole = self.emit.call_routine(Routine::ConcatLast, &args, &results);
                self.bind(&step.results, &whole);
            }
            Op::Dup => self.emit.dup(args[0]),
            Op::Drop => self.emit.drop_cell(args[0]),
            Op::CheckStack => {
                let pointer = self.emit.builder.ins().get_stack_pointer(I64);
                let limit = self.stack_limit();
                self.check_stack(pointer, limit);
            }
            // The switch that follows makes the test.
            Op::Is(_) | Op::Keep | Op::Inside(_) => {}
            _ => {
                let result = self.operate(step, &args, &results);
                self.bind(&step.results, result.as_slice());
            }
        }
    }

    fn operate(&mut self, step: &Step, args: &[Value], results: &[Type]) -> Option<Value> {
        let emit = &mut self.emit;
        Some(match step.op {
            Op::Prim(prim) => emit.prim(prim, args, results)?,
            Op::New(kind) | Op::NewRef(kind) => {
                let cell = emit.allocate(kind);
                emit.fill(cell, kind, args, Kept::default())
            }
            Op::NewOnStack(kind) => {
                let cell = emit.allocate_on_stack(kind);
                emit.fill(cell, kind, args, Kept::default())
            }
            Op::Renew(kind, kept) => emit.fill(args[0], kind, &args[1..], kept),
            Op::Dispose(kind) => {
                // A copy that `release` made has no kind yet, and the runtime would read it.
                let cell = emit.fill(args[0], kind, &[], Kept::default());
                emit.dispose(cell, kind);
                return None;
            }
            Op::Load(_, word) | Op::Peek(_, word) => emit.load(results[0], args[0], layout::word(word)),
            Op::Item(kind, word) => {
                let item = self.item(kind, step, args);
                self.emit.read_item(kind, item, word, results[0])
            }
            Op::SetItem(kind) => self.set_item(kind, step, args),
            Op::Push(kind) => self.push_item(kind, args),
            Op::Pop(kind) => self.pop_item(kind, args[0]),
            Op::Reserve(_) => emit.call_routine(Routine::Reserve, args, results)[0],
            Op::Repeat(_) => emit.call_routine(Routine::Repeat, args, results)[0],
            Op::Wrap => emit.wrap(args[0], args[1]),
            Op::Read(kind, word) => emit.read_ref(kind, args[0], word, results[0]),
            Op::Take(_, word) => emit.take_ref(args[0], word),
            Op::Write(kind, word) => {
                emit.write_ref(kind, args[0], word, args[1]);
                return None;
            }
            Op::KindOf => emit.load(I32, args[0], KIND),
            Op::Same => emit.builder.ins().icmp(IntCC::Equal, args[0], args[1]),
            Op::Release(kind, ref words, kept) => emit.release(kind, args, words, results.first().map(|_| kept))?,
            Op::Hole => emit.stack_words(1),
            Op::Pile => {
                let (pointer, base) = (emit.builder.ins().get_stack_pointer(I64), emit.base());
                let gap = emit.load(I64, base, PILE_GAP);
                emit.builder.ins().isub(pointer, gap)
            }
            Op::PilePush => {
                let top = emit.add(args[0], -8 * (args.len() as i64 - 1).max(1));
                let base = emit.base();
                let limit = emit.load(I64, base, PILE_LIMIT);
                self.check_stack(top, limit);
                (0..).zip(&args[1..]).for_each(|(word, &value)| self.emit.store(value, top, 8 * word));
                top
            }
            Op::PileWord(word) => emit.load(results[0], args[0], 8 * word as i32),
            Op::Extend(word) => {
                emit.store(args[1], args[0], 0);
                emit.add(args[1], layout::word(word).into())
            }
            Op::Close => {
                emit.store(args[2], args[1], 0);
                emit.load(I64, args[0], 0)
            }
            Op::Call(..) | Op::Dup | Op::Drop | Op::CheckStack | Op::Is(_) | Op::Keep | Op::Inside(_) => return None,
        })
    }

    pub fn fail(&mut self, message: Value, trail: &Trail) {
        let site = self.emit.int(sites::failure(self.func.index(), self.trails.failures.len()) as i64);
        self.trails.failures.push(trail.clone());
        let frame = self.emit.builder.ins().get_frame_pointer(I64);
        self.emit.call_routine(Routine::Fail, &[message, frame, site], &[]);
        self.emit.trap();
    }

    fn check_stack(&mut self, pointer: Value, limit: Value) {
        let is_full = self.emit.builder.ins().icmp(IntCC::UnsignedLessThan, pointer, limit);
        self.stop_if(is_full);
    }

    /// Ends the run, because its stack is full or its bell has rung.
    pub fn stop_if(&mut self, condition: Value) {
        let full = *self.stack_full.get_or_insert_with(|| self.emit.block(&[], true));
        self.emit.leave_if(condition, full, &[]);
    }
}
