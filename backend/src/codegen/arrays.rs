//! Reading arrays, and changing them in place. One that has no storage is a patch, which the runtime restores.
//!
//! What a step has found out about an array serves the steps after it, up to the next join of paths.

use super::body::Body;
use super::emitter::Emitter;
use super::stubs::Stub;
use crate::runtime::layout::{BOUND, CAPACITY, COUNT, LENGTH, STORAGE, item_bytes};
use crate::runtime::routines::Routine;
use crate::tuning::KNOWN_ARRAYS;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Type, Value};
use effc_ir::core::Prim;
use effc_ir::machine::{Kept, Kind, Op, Operand, Step};

/// An array that is no patch.
#[derive(Clone, Copy)]
pub struct Known {
    array: Operand,
    kind: Kind,
    /// If it has been loaded.
    storage: Option<Value>,
    /// The latest index, and the address of its slot.
    slot: Option<(Operand, Value)>,
    /// Whether that slot may be written. The array may still be shared, with a patch that hides this very slot.
    is_owned: bool,
}

impl Known {
    fn slot_at(self, index: Operand) -> Option<Value> {
        self.slot.filter(|slot| slot.0 == index).map(|slot| slot.1)
    }

    fn storage(self, emit: &mut Emitter, array: Value) -> Value {
        self.storage.unwrap_or_else(|| emit.load(I64, array, STORAGE))
    }
}

impl Body<'_> {
    /// A call may take any array's storage, and one that gains a reference may no longer be written.
    pub fn forget_arrays(&mut self, step: &Step) {
        match step.op {
            Op::Item(..) | Op::Inside(_) | Op::Prim(Prim::ArrayLength) => {}
            Op::Call(..) | Op::Reserve(_) | Op::Repeat(_) => self.arrays.clear(),
            Op::Prim(prim) if super::prims::routine(prim).is_some() => self.arrays.clear(),
            _ => {
                let passed = &step.args[usize::from(step.op.is_update())..];
                self.arrays.iter_mut().for_each(|known| known.is_owned &= !passed.contains(&known.array));
            }
        }
    }

    fn recall(&self, array: Operand) -> Option<Known> {
        self.arrays.iter().find(|known| known.array == array).copied()
    }

    /// The slow path of a step may have taken the storage of any other array of its kind.
    fn remember(&mut self, known: Known) {
        self.arrays.retain(|other| other.kind != known.kind);
        self.arrays.insert(0, known);
        self.arrays.truncate(KNOWN_ARRAYS);
    }

    /// Branches on whether an index is inside an array, which is then no patch.
    pub fn check_index(&mut self, kind: Kind, step: &Step, [inside, outside]: [Block; 2]) {
        let [array, index] = self.words(&step.args)[..] else { return };
        self.emit.check(array, Some(kind));
        let is_known = self.recall(step.args[0]).is_some();
        let doubtful = if is_known { outside } else { self.emit.block(&[], true) };
        self.emit.branch_unless_below(index, (array, BOUND), [inside, doubtful]);
        if !is_known {
            let patch = self.emit.block(&[], true);
            self.emit.enter(doubtful);
            self.emit.branch_unless_below(index, (array, LENGTH), [patch, outside]);
            self.emit.enter(patch);
            self.emit.restore(array);
            self.emit.jump(inside, &[]);
            self.remember(Known { array: step.args[0], kind, storage: None, slot: None, is_owned: false });
        }
    }

    /// The address of an item.
    pub fn item(&mut self, kind: Kind, step: &Step, args: &[Value]) -> Value {
        let (array, index, known) = (step.args[0], step.args[1], self.recall(step.args[0]));
        if let Some(slot) = known.and_then(|known| known.slot_at(index)) {
            return slot;
        }
        let storage = match known {
            Some(known) => known.storage(&mut self.emit, args[0]),
            None => self.emit.restored(args[0]),
        };
        let slot = self.emit.slot(kind, storage, args[1]);
        self.remember(Known { array, kind, storage: Some(storage), slot: Some((index, slot)), is_owned: false });
        slot
    }

    pub fn set_item(&mut self, kind: Kind, step: &Step, args: &[Value]) -> Value {
        let (index, known, update) = (step.args[1], self.recall(step.args[0]), self.updates.of[step.results[0]]);
        let (array, storage, slot) = match known {
            Some(known @ Known { is_owned: true, storage: Some(storage), .. })
                if let Some(slot) = known.slot_at(index) =>
            {
                (args[0], storage, slot)
            }
            _ => {
                let (array, storage) = self.emit.own(args[0], args[1], |emit, slow| match known {
                    Some(known) => known.storage(emit, args[0]),
                    None => emit.storage_or_leave(args[0], slow),
                });
                (array, storage, self.emit.slot(kind, storage, args[1]))
            }
        };
        self.emit.drop_words(kind, slot, 0, &update.emptied.words().collect::<Vec<_>>());
        self.emit.write_item(kind, slot, &args[2..], update.unchanged);
        self.remember(Known {
            array: step.results[0].into(),
            kind,
            storage: Some(storage),
            slot: Some((index, slot)),
            is_owned: true,
        });
        array
    }

    pub fn push_item(&mut self, kind: Kind, args: &[Value]) -> Value {
        self.arrays.retain(|known| known.kind != kind);
        let emit = &mut self.emit;
        let index = emit.load(I64, args[0], LENGTH);
        let (array, storage) = emit.own(args[0], index, |emit, slow| {
            // A patch has an index in the place of a capacity, which is never above its length.
            let capacity = emit.load(I64, args[0], CAPACITY);
            let is_full = emit.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, index, capacity);
            emit.leave_if(is_full, slow, &[]);
            emit.load(I64, args[0], STORAGE)
        });
        let (slot, length) = (emit.slot(kind, storage, index), emit.add(index, 1));
        emit.set_length(array, length);
        emit.write_item(kind, slot, &args[1..], Kept::default());
        array
    }

    pub fn pop_item(&mut self, kind: Kind, old: Value) -> Value {
        self.arrays.retain(|known| known.kind != kind);
        let emit = &mut self.emit;
        let length = emit.load(I64, old, LENGTH);
        let index = emit.add(length, -1);
        let (array, storage) = emit.own(old, index, |emit, slow| emit.storage_or_leave(old, slow));
        let slot = emit.slot(kind, storage, index);
        emit.set_length(array, index);
        emit.drop_words(kind, slot, 0, &[]);
        array
    }
}

impl Emitter<'_> {
    fn slot(&mut self, kind: Kind, storage: Value, index: Value) -> Value {
        let stride = self.int(item_bytes(self.generator.program.kinds[kind]).into());
        let offset = self.multiply(index, stride);
        self.builder.ins().iadd(storage, offset)
    }

    fn set_length(&mut self, array: Value, length: Value) {
        self.store(length, array, LENGTH);
        self.store(length, array, BOUND);
    }

    fn branch_unless_below(&mut self, index: Value, (array, offset): (Value, i32), [below, other]: [Block; 2]) {
        let limit = self.load(I64, array, offset);
        let is_outside = self.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, index, limit);
        self.branch(is_outside, (other, &[]), (below, &[]));
    }

    fn restore(&mut self, patch: Value) {
        self.call_slow(Routine::Restore, &[patch]);
    }

    fn storage_or_leave(&mut self, array: Value, slow: Block) -> Value {
        let storage = self.load(I64, array, STORAGE);
        let is_patch = self.compare(IntCC::Equal, storage, 0);
        self.leave_if(is_patch, slow, &[]);
        storage
    }

    /// An array's storage, which a patch first takes back.
    fn restored(&mut self, array: Value) -> Value {
        let (slow, rest) = (self.block(&[], true), self.sibling(&[I64]));
        let storage = self.storage_or_leave(array, slow);
        self.jump(rest, &[storage]);
        self.enter(slow);
        self.restore(array);
        let storage = self.load(I64, array, STORAGE);
        self.jump(rest, &[storage]);
        self.enter(rest)[0]
    }

    /// An equal array that may be changed at `index`, which is its length if it is to grow, and its storage.
    /// `storage` gives that of an unshared array, or leaves for the slow path.
    fn own(&mut self, array: Value, index: Value, storage: impl FnOnce(&mut Self, Block) -> Value) -> (Value, Value) {
        let (slow, rest) = (self.block(&[], true), self.sibling(&[I64, I64]));
        let count = self.load(I32, array, COUNT);
        let is_shared = self.compare(IntCC::NotEqual, count, 1);
        self.leave_if(is_shared, slow, &[]);
        let storage = storage(self, slow);
        self.jump(rest, &[array, storage]);
        self.enter(slow);
        if self.is_hot && !self.generator.options.check {
            self.call_stub(Stub::Own, &[array, index]);
        } else {
            self.call_slow(Routine::OwnArray, &[array, index]);
        }
        let owned = self.slow_result();
        let storage = self.load(I64, owned, STORAGE);
        self.jump(rest, &[owned, storage]);
        let params = self.enter(rest);
        (params[0], params[1])
    }

    pub fn read_item(&mut self, kind: Kind, slot: Value, word: u32, of: Type) -> Value {
        if self.generator.program.kinds[kind].has_bytes {
            return self.builder.ins().uload8(I64, MemFlagsData::trusted(), slot, 0);
        }
        self.load(of, slot, 8 * word as i32)
    }

    fn write_item(&mut self, kind: Kind, slot: Value, words: &[Value], kept: Kept) {
        for (index, &word) in (0..).zip(words).filter(|it| !kept.contains(it.0 as u32)) {
            if self.generator.program.kinds[kind].has_bytes {
                self.builder.ins().istore8(MemFlagsData::trusted(), word, slot, 0);
            } else {
                self.store(word, slot, 8 * index);
            }
        }
    }
}
