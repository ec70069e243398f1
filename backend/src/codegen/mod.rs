//! Machine functions to CLIF, and CLIF to bytes.

mod arrays;
mod body;
mod cells;
mod emitter;
mod flow;
mod heat;
mod numbers;
mod polls;
mod prims;
mod refs;
mod spills;
mod strings;
mod stubs;
mod updates;

use crate::data::{Data, Places};
use crate::target::{Effort, Target};
use crate::tuning::{HUGE_FUNCTION, MOST_THREADS, TIGHT_LOOP, WORK_PER_THREAD};
use crate::{Error, Options};
use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::ir::ExternalName;
use cranelift_codegen::isa::{OwnedTargetIsa, TargetIsa};
use cranelift_codegen::{CompiledCode, Context, FinalizedRelocTarget};
use cranelift_entity::EntityRef;
use cranelift_frontend::FunctionBuilderContext;
use effc_ir::machine::{FuncId, Function, Program};
use effc_ir::trail::Trail;
use emitter::Emitter;
use heat::Heat;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use stubs::Stub;

/// The return address and the frame pointer.
const FRAME_SETUP: u32 = 16;

/// One function's code, before linking.
#[derive(Default)]
pub struct Object {
    pub code: Vec<u8>,
    pub alignment: usize,
    pub calls: Vec<Call>,
    pub frame_bytes: u32,
    pub is_hot: bool,
    /// The bytes of each short loop.
    pub loops: Vec<Range<usize>>,
    pub trails: Trails,
}

#[derive(Default)]
pub struct Trails {
    /// By the source location that Cranelift is given for the call.
    pub calls: Vec<Trail>,
    pub failures: Vec<Trail>,
}

pub struct Call {
    pub offset: u32,
    pub kind: Reloc,
    pub callee: usize,
    pub addend: i64,
    /// Its index in [`Trails::calls`].
    pub trail: Option<usize>,
}

/// Compiles units: the program's functions by their index, and then the stubs.
pub struct Generator<'a> {
    pub program: &'a Program,
    pub options: Options,
    pub data: Data,
    pub full: OwnedTargetIsa,
    quick: OwnedTargetIsa,
    places: Places,
    heat: Heat,
    polls: polls::Polls,
}

pub fn compile<'a>(context: &'a mut Context, isa: &dyn TargetIsa) -> Result<&'a CompiledCode, Error> {
    context.compile(isa, &mut Default::default()).map_err(|error| Error(format!("Cranelift failed: {:?}", error.inner)))
}

impl<'a> Generator<'a> {
    pub fn new(program: &'a Program, options: Options, target: Target) -> Result<Self, Error> {
        let (data, places) = Data::new(program)?;
        let (full, quick) = (target.isa(Effort::Full, options.check)?, target.isa(Effort::Quick, options.check)?);
        let polls = if options.interruptible { polls::choose(program) } else { Default::default() };
        Ok(Generator { program, options, data, full, quick, places, heat: Heat::new(program), polls })
    }

    pub fn is_counting(&self) -> bool {
        self.options.stats || self.options.check
    }

    fn units(&self) -> usize {
        self.program.functions.len() + self.heat.last_stub.map_or(0, |stub| stub as usize + 1)
    }

    fn stub(&self, unit: usize) -> Option<Stub> {
        Some(Stub::ALL[unit.checked_sub(self.program.functions.len())?])
    }

    pub fn name(&self, unit: usize) -> String {
        self.stub(unit).map_or_else(|| self.program.function_name(FuncId::new(unit)), |stub| stub.name().into())
    }

    fn is_hot(&self, unit: usize) -> bool {
        self.stub(unit).is_some() || self.heat.has_hot_state(FuncId::new(unit))
    }

    fn size(&self, unit: usize) -> usize {
        let function = self.program.functions.get(FuncId::new(unit));
        function.map_or(WORK_PER_THREAD / 4, Function::size)
    }

    /// Writes a unit's CLIF into `context`, and tells how to compile it.
    fn write(
        &self,
        unit: usize,
        context: &mut Context,
        scratch: &mut FunctionBuilderContext,
    ) -> (&dyn TargetIsa, Trails) {
        context.clear();
        let emitter = Emitter::new(self, unit, &mut context.func, scratch);
        if let Some(stub) = self.stub(unit) {
            stubs::define(emitter, stub);
            return (&*self.quick, Trails::default());
        }
        let func = FuncId::new(unit);
        let is_optimised = self.gains_from_optimiser(func);
        let trails = body::define(emitter, func, is_optimised);
        (if is_optimised { &*self.full } else { &*self.quick }, trails)
    }

    /// Cranelift's optimiser shares and hoists values with no regard for the calls that they must then outlive. In a
    /// tight loop it finds nothing to share, and its order of instructions costs moves.
    fn gains_from_optimiser(&self, func: FuncId) -> bool {
        let function = &self.program.functions[func];
        let hot_steps = || function.states.iter().filter(|it| self.heat.is_hot(func, it.0)).flat_map(|it| &it.1.steps);
        let is_middling = hot_steps().count() > TIGHT_LOOP && function.size() < HUGE_FUNCTION;
        is_middling && hot_steps().all(|step| step.callee().is_none())
    }

    pub fn listing(
        &self,
        show: impl Fn(&mut Context, &dyn TargetIsa) -> Result<String, Error>,
    ) -> Result<String, Error> {
        let (mut context, mut scratch) = (Context::new(), FunctionBuilderContext::new());
        let list = |unit| {
            let (isa, _) = self.write(unit, &mut context, &mut scratch);
            Ok(format!("; {} (u0:{unit})\n{}\n", self.name(unit), show(&mut context, isa)?))
        };
        (0..self.units()).map(list).collect()
    }

    /// Compiles the largest units first, on as many threads as pay.
    pub fn compile_all(&self) -> Result<Vec<Object>, Error> {
        let mut queue: Vec<_> = (0..self.units()).map(|unit| (self.size(unit), unit)).collect();
        queue.sort_unstable_by(|a, b| b.cmp(a));
        let next = AtomicUsize::new(0);
        let work = || {
            let (mut context, mut scratch) = (Context::new(), FunctionBuilderContext::new());
            let units = std::iter::from_fn(|| queue.get(next.fetch_add(1, Ordering::Relaxed)));
            units.map(|&(_, unit)| (unit, self.object(unit, &mut context, &mut scratch))).collect::<Vec<_>>()
        };
        let helpers = match queue.iter().skip(1).map(|it| it.0).sum::<usize>() / WORK_PER_THREAD {
            0 => 0,
            wanted => wanted.min(std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS) - 1),
        };
        let mut objects = std::thread::scope(|scope| {
            let threads: Vec<_> =
                (0..helpers).flat_map(|_| std::thread::Builder::new().spawn_scoped(scope, work)).collect();
            let mut objects = work();
            for thread in threads {
                objects.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            objects
        });
        objects.sort_unstable_by_key(|it| it.0);
        objects.into_iter().map(|it| it.1).collect()
    }

    fn object(
        &self,
        unit: usize,
        context: &mut Context,
        scratch: &mut FunctionBuilderContext,
    ) -> Result<Object, Error> {
        let (isa, trails) = self.write(unit, context, scratch);
        let code = compile(context, isa)?;
        let (relocs, buffer) = (code.buffer.relocs().to_vec(), &code.buffer);
        let mut object = Object {
            code: buffer.data().to_vec(),
            alignment: (buffer.alignment as usize).max(4),
            calls: Vec::new(),
            frame_bytes: FRAME_SETUP + buffer.frame_layout().map_or(0, |frame| frame.frame_to_fp_offset),
            is_hot: self.is_hot(unit),
            loops: short_loops(code),
            trails,
        };
        let located = buffer.get_srclocs_sorted().to_vec();
        for reloc in relocs {
            let FinalizedRelocTarget::ExternalName(ExternalName::User(name)) = reloc.target else {
                return Err(Error(format!("this processor has no instruction for {}", reloc.target.display(None))));
            };
            let callee = context.func.params.user_named_funcs()[name].index as usize;
            let around = located.get(located.partition_point(|it| it.end <= reloc.offset));
            let around = around.filter(|it| it.start <= reloc.offset && !it.loc.is_default());
            let trail = around.map(|it| it.loc.bits() as usize);
            object.calls.push(Call { offset: reloc.offset, kind: reloc.kind, callee, addend: reloc.addend, trail });
        }
        Ok(object)
    }
}

fn short_loops(code: &CompiledCode) -> Vec<Range<usize>> {
    let end_of = |block| code.bb_starts.get(code.bb_starts.partition_point(|&start| start <= block)).copied();
    let back_edges = code.bb_edges.iter().filter(|(from, to)| to <= from && from - to <= 2 * crate::link::LINE as u32);
    let mut edges = code.bb_edges.clone();
    edges.sort_unstable();
    // A cold block also jumps back, but to a place from which no jumps forward lead to it.
    let back_edges = back_edges.filter(|&&(last, first)| {
        let inside = edges[edges.partition_point(|edge| edge.0 < first)..].iter().take_while(|edge| edge.0 < last);
        let mut reached = vec![first];
        for &(from, to) in inside {
            reached.extend(reached.contains(&from).then_some(to));
        }
        reached.contains(&last)
    });
    let ranges = back_edges.map(|&(from, to)| to as usize..end_of(from).unwrap_or(code.buffer.total_size()) as usize);
    ranges.filter(|range| (1..=2 * crate::link::LINE).contains(&range.len())).collect()
}
