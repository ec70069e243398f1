//! Joins compiled functions into one block of code that holds no absolute address.

use crate::Error;
use crate::codegen::{Generator, Object};
use crate::data::Data;
use crate::sites::{self, Sites};
use cranelift_codegen::binemit::Reloc;
use effc_ir::machine::FuncId;

/// A cache line, which is also what the processor fetches instructions by.
pub const LINE: usize = 64;

/// A compiled program, as plain data.
#[derive(Clone, Debug, Default)]
pub struct Image {
    pub code: Vec<u8>,
    pub entries: Vec<u64>,
    /// The name and start of each function, in the order of the code.
    pub names: Vec<String>,
    pub starts: Vec<u64>,
    pub data: Data,
    pub sites: Sites,
    /// The sum of all frames: more than any chain of calls without a recursion can use.
    pub unchecked_stack: u64,
    pub largest_frame: u64,
    pub is_counting: bool,
    pub is_checking: bool,
    pub features: Vec<String>,
}

pub fn link(generator: Generator, objects: Vec<Object>) -> Result<Image, Error> {
    let mut image = Image {
        is_counting: generator.is_counting(),
        is_checking: generator.options.check,
        features: crate::target::features(&*generator.full),
        ..Image::default()
    };
    for (index, object) in objects.iter().enumerate() {
        image.code.resize(best_start(image.code.len(), object), 0);
        image.starts.push(image.code.len() as u64);
        image.names.push(generator.name(index));
        image.code.extend(&object.code);
        image.unchecked_stack += u64::from(object.frame_bytes);
        image.largest_frame = image.largest_frame.max(object.frame_bytes.into());
    }
    let mut trails = Vec::new();
    for (unit, (object, &start)) in objects.iter().zip(&image.starts).enumerate() {
        let failures = object.trails.failures.iter().enumerate();
        trails.extend(failures.map(|(index, trail)| (sites::failure(unit, index), trail)));
        for call in &object.calls {
            let at = start as usize + call.offset as usize;
            let distance = image.starts[call.callee] as i64 + call.addend - at as i64;
            patch(&mut image.code[at..at + 4], call.kind, distance)?;
            trails.extend(call.trail.map(|index| (at as u64 + 4, &object.trails.calls[index])));
        }
    }
    image.sites = Sites::new(trails);
    image.entries = generator.program.entries.iter().map(|&it| image.starts[FuncId::as_u32(it) as usize]).collect();
    image.data = generator.data;
    Ok(image)
}

/// Cranelift aligns no loop, so each function starts where its inner loops cross the fewest lines.
fn best_start(from: usize, object: &Object) -> usize {
    let first = from.next_multiple_of(if object.is_hot { LINE } else { object.alignment });
    let lines = |start: &usize| -> usize {
        object.loops.iter().map(|range| (start + range.end - 1) / LINE - (start + range.start) / LINE).sum()
    };
    (first..first + LINE).step_by(object.alignment).min_by_key(lines).unwrap_or(first)
}

fn patch(bytes: &mut [u8], kind: Reloc, distance: i64) -> Result<(), Error> {
    let word = match kind {
        Reloc::X86CallPCRel4 if i32::try_from(distance).is_ok() => distance as u32,
        Reloc::Arm64Call if distance.abs() < 1 << 27 => {
            u32::from(bytes[3]) << 24 | (distance >> 2) as u32 & 0x03ff_ffff
        }
        _ => return Err(Error::new("the program's code is too large for a call to cross it")),
    };
    bytes.copy_from_slice(&word.to_le_bytes());
    Ok(())
}
