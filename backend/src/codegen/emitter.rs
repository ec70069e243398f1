//! The small pieces of CLIF that all generated code is made of.

use super::Generator;
use super::stubs::Stub;
use crate::runtime::layout;
use crate::runtime::routines::Routine;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    self, AbiParam, Block, BlockArg, ExtFuncData, ExternalName, FuncRef, InstBuilder, MemFlagsData, SigRef, Signature,
    TrapCode, Type, UserExternalName, UserFuncName, Value,
};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

pub type Values = SmallVec<[Value; 8]>;

pub struct Emitter<'a> {
    pub generator: &'a Generator<'a>,
    pub builder: FunctionBuilder<'a>,
    /// Whether the code being written may run often, and so gets its fast paths in line.
    pub is_hot: bool,
    /// The dividend and the divisor of each remainder by a constant.
    pub remainders: FxHashMap<Value, (Value, u64)>,
    /// The quotients and remainders that cannot be negative.
    pub naturals: FxHashSet<Value>,
    is_in_cold_block: bool,
    units: FxHashMap<usize, FuncRef>,
    signatures: FxHashMap<Signature, SigRef>,
}

pub fn signature(convention: CallConv, params: &[Type], results: &[Type]) -> Signature {
    let [params, returns] = [params, results].map(|types| types.iter().map(|&it| AbiParam::new(it)).collect());
    Signature { params, returns, call_conv: convention }
}

impl<'a> Emitter<'a> {
    pub fn new(
        generator: &'a Generator<'a>,
        unit: usize,
        function: &'a mut ir::Function,
        scratch: &'a mut FunctionBuilderContext,
    ) -> Self {
        function.name = UserFuncName::user(0, unit as u32);
        let (builder, (remainders, naturals, units, signatures)) =
            (FunctionBuilder::new(function, scratch), Default::default());
        Emitter { generator, builder, is_hot: true, is_in_cold_block: false, remainders, naturals, units, signatures }
    }

    /// Opens the function's first block, and gives its parameters.
    pub fn begin(&mut self, signature: Signature) -> Values {
        self.builder.func.signature = signature;
        let entry = self.builder.create_block();
        self.builder.append_block_params_for_function_params(entry);
        self.enter(entry)
    }

    pub fn finish(mut self) {
        self.builder.seal_all_blocks();
        self.builder.finalize(self.generator.full.frontend_config());
    }

    pub fn block(&mut self, params: &[Type], is_cold: bool) -> Block {
        let block = self.builder.create_block();
        params.iter().for_each(|&param| _ = self.builder.append_block_param(block, param));
        if is_cold {
            self.builder.set_cold_block(block);
        }
        block
    }

    /// A block that runs about as often as the current one.
    pub fn sibling(&mut self, params: &[Type]) -> Block {
        self.block(params, self.is_in_cold_block)
    }

    /// Goes on in a block, and gives its parameters.
    pub fn enter(&mut self, block: Block) -> Values {
        self.builder.switch_to_block(block);
        self.is_in_cold_block = self.builder.func.layout.is_cold(block);
        self.builder.block_params(block).into()
    }

    pub fn jump(&mut self, target: Block, args: &[Value]) {
        self.builder.ins().jump(target, &block_args(args));
    }

    /// Cranelift puts `otherwise` straight after the branch.
    pub fn branch(&mut self, condition: Value, (then, args): (Block, &[Value]), otherwise: (Block, &[Value])) {
        self.builder.ins().brif(condition, then, &block_args(args), otherwise.0, &block_args(otherwise.1));
    }

    /// Leaves for `target` if the condition holds, and goes on in a new block if not.
    pub fn leave_if(&mut self, condition: Value, target: Block, args: &[Value]) {
        let rest = self.sibling(&[]);
        self.branch(condition, (target, args), (rest, &[]));
        self.enter(rest);
    }

    /// Runs `slow` out of line if the condition holds.
    pub fn rarely(&mut self, condition: Value, slow: impl FnOnce(&mut Self)) {
        let (aside, rest) = (self.block(&[], true), self.sibling(&[]));
        self.branch(condition, (aside, &[]), (rest, &[]));
        self.enter(aside);
        slow(self);
        self.jump(rest, &[]);
        self.enter(rest);
    }

    /// The word that `fast` gives, unless the condition holds. Then `slow` gives it, out of line.
    pub fn usually(
        &mut self,
        unless: Value,
        fast: impl FnOnce(&mut Self) -> Value,
        slow: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let (aside, rest) = (self.block(&[], true), self.sibling(&[I64]));
        self.leave_if(unless, aside, &[]);
        let word = fast(self);
        self.jump(rest, &[word]);
        self.enter(aside);
        let word = slow(self);
        self.jump(rest, &[word]);
        self.enter(rest)[0]
    }

    pub fn trap(&mut self) {
        self.builder.ins().trap(TrapCode::unwrap_user(1));
    }

    pub fn int(&mut self, value: i64) -> Value {
        self.builder.ins().iconst(I64, value)
    }

    pub fn type_of(&self, value: Value) -> Type {
        self.builder.func.dfg.value_type(value)
    }

    pub fn widen(&mut self, value: Value) -> Value {
        if self.type_of(value).bits() < 64 { self.builder.ins().uextend(I64, value) } else { value }
    }

    pub fn add(&mut self, value: Value, amount: i64) -> Value {
        if amount == 0 { value } else { self.builder.ins().iadd_imm_s(value, amount) }
    }

    pub fn compare(&mut self, condition: IntCC, value: Value, constant: i64) -> Value {
        self.builder.ins().icmp_imm_s(condition, value, constant)
    }

    /// The start of the run's memory.
    pub fn base(&mut self) -> Value {
        self.builder.ins().get_pinned_reg(I64)
    }

    pub fn load(&mut self, of: Type, address: Value, offset: i32) -> Value {
        self.builder.ins().load(of, MemFlagsData::trusted(), address, offset)
    }

    pub fn store(&mut self, value: Value, address: Value, offset: i32) {
        self.builder.ins().store(MemFlagsData::trusted(), value, address, offset);
    }

    /// Adds to a number in memory, and gives the sum.
    pub fn increase(&mut self, of: Type, address: Value, offset: i32, amount: i64) -> Value {
        let old = self.load(of, address, offset);
        let new = self.add(old, amount);
        self.store(new, address, offset);
        new
    }

    fn import(&mut self, signature: Signature) -> SigRef {
        *self.signatures.entry(signature).or_insert_with_key(|it| self.builder.import_signature(it.clone()))
    }

    pub fn unit(&mut self, unit: usize, signature: impl FnOnce() -> Signature) -> FuncRef {
        if let Some(&known) = self.units.get(&unit) {
            return known;
        }
        let name = self.builder.func.declare_imported_user_function(UserExternalName::new(0, unit as u32));
        let (name, signature) = (ExternalName::user(name), self.import(signature()));
        let callee = self.builder.import_function(ExtFuncData { name, signature, colocated: true, patchable: false });
        self.units.insert(unit, callee);
        callee
    }

    /// For a call that is seldom made: a register that it demanded would cost the usual path moves.
    pub fn pass_in_context(&mut self, args: &[Value]) {
        for (index, &arg) in (0..).zip(args) {
            let base = self.base();
            self.store(arg, base, layout::SLOW_ARGS + 8 * index);
        }
    }

    pub fn call_stub(&mut self, stub: Stub, args: &[Value]) {
        let callee = self.unit(self.generator.program.functions.len() + stub as usize, Stub::signature);
        self.pass_in_context(args);
        self.builder.ins().call(callee, &[]);
    }

    /// Calls a function of the runtime, by its address.
    pub fn call_address(&mut self, base: Value, address: Value, args: &[Value], results: &[Type]) -> Values {
        let args: Values = [base].iter().chain(args).copied().collect();
        let params: SmallVec<[Type; 4]> = args.iter().map(|&arg| self.type_of(arg)).collect();
        let signature = self.import(signature(self.generator.full.default_call_conv(), &params, results));
        let call = self.builder.ins().call_indirect(signature, address, &args);
        self.builder.inst_results(call).into()
    }

    pub fn call_routine(&mut self, routine: Routine, args: &[Value], results: &[Type]) -> Values {
        let base = self.base();
        let address = self.load(I64, base, layout::routine(routine));
        // In a cold block the arguments are copies, so that the registers that they need cost the hot path no moves.
        let copy = |&arg: &Value| match self.type_of(arg) {
            I64 if self.is_in_cold_block => self.builder.ins().iadd_imm_s(arg, 0),
            _ => arg,
        };
        let args: Values = args.iter().map(copy).collect();
        self.call_address(base, address, &args, results)
    }

    /// Calls a routine of one or two words and no result. In hot code it disturbs no register.
    pub fn call_slow(&mut self, routine: Routine, args: &[Value]) {
        if self.is_hot {
            let base = self.base();
            let address = self.load(I64, base, layout::routine(routine));
            self.call_stub(Stub::Slow, &[address].iter().chain(args).copied().collect::<Values>());
        } else {
            self.call_routine(routine, args, &[]);
        }
    }

    /// The same, for a routine that leaves a result in the context.
    pub fn call_slow_for_result(&mut self, routine: Routine, args: &[Value]) -> Value {
        self.call_slow(routine, args);
        self.slow_result()
    }

    pub fn slow_result(&mut self) -> Value {
        let base = self.base();
        self.load(I64, base, layout::SLOW_RESULT)
    }
}

fn block_args(values: &[Value]) -> SmallVec<[BlockArg; 8]> {
    values.iter().map(|&value| value.into()).collect()
}
