//! A run's cells: free lists by size for small ones, and the system's allocator for the rest.

use super::cell::Cell;
use super::layout::{self, BARE_COUNT, KindEntry, SIZE_CLASSES};
use super::mapping::{HUGE_PAGE, Mapping};
use super::{Step, failure, size_name};
use effc_ir::machine::{Form, Kind};
use rustc_hash::FxHashSet;
use std::collections::VecDeque;

const FIRST_CHUNK: usize = 256 << 10;
const LARGEST_CHUNK: usize = 64 << 20;
/// What a free list takes from a chunk at a time.
const BATCH: usize = 4 << 10;
/// In the checking mode, a freed cell has this kind, and waits for this many others before it is used again.
const FREED: u32 = u32::MAX;
const QUARANTINE: usize = 1 << 16;

#[repr(C)]
pub struct Heap {
    /// By the words after the header. One that generated code takes from is never empty.
    pub free_lists: [Cell; SIZE_CLASSES],
    pub allocations: u64,
    pub frees: u64,
    kinds: *const [KindEntry],
    chunks: Vec<Mapping>,
    /// What is left of the last chunk.
    unused: std::ops::Range<usize>,
    large: FxHashSet<Cell>,
    used_bytes: usize,
    limit: usize,
    quarantine: Option<VecDeque<(Cell, usize)>>,
    dying: Vec<Cell>,
}

impl Heap {
    /// # Safety
    /// `kinds` stays valid for as long as any cell is allocated or freed.
    pub unsafe fn new(kinds: *const [KindEntry], limit: usize, is_checking: bool) -> Heap {
        Heap {
            free_lists: [Cell::NONE; SIZE_CLASSES],
            allocations: 0,
            frees: 0,
            kinds,
            chunks: Vec::new(),
            unused: 0..0,
            large: FxHashSet::default(),
            used_bytes: 0,
            limit,
            quarantine: is_checking.then(VecDeque::new),
            dying: Vec::new(),
        }
    }

    fn kinds(&self) -> &[KindEntry] {
        // SAFETY: `new` was promised this.
        unsafe { &*self.kinds }
    }

    pub fn entry(&self, kind: u32) -> KindEntry {
        self.kinds()[kind as usize]
    }

    /// Fills the lists that generated code takes from.
    pub fn prime(&mut self) -> Step<()> {
        for kind in 0..self.kinds.len() {
            let KindEntry { list, words, .. } = self.kinds()[kind];
            if list != 0 && self.free_lists[words as usize] == Cell::NONE {
                self.refill(words as usize)?;
            }
        }
        Ok(())
    }

    /// What counts against the limit.
    pub fn used_bytes(&self) -> usize {
        self.used_bytes
    }

    /// What it holds from the system.
    pub fn mapped_bytes(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.bytes).sum()
    }

    fn charge(&mut self, bytes: usize) -> Step<()> {
        self.used_bytes = self.used_bytes.saturating_add(bytes);
        if self.used_bytes <= self.limit {
            return Ok(());
        }
        failure(format!("out of memory: the program needs more than its limit of {}", size_name(self.limit)))
    }

    fn refused<T>() -> Step<T> {
        failure("out of memory: the system has no more to give")
    }

    /// Fills an empty list, in the order of addresses.
    #[cold]
    pub fn refill(&mut self, words: usize) -> Step<()> {
        self.charge(BATCH)?;
        if self.unused.is_empty() {
            let bytes = self.chunks.last().map_or(FIRST_CHUNK, |last| (2 * last.bytes).clamp(HUGE_PAGE, LARGEST_CHUNK));
            let Some(chunk) = Mapping::new(bytes) else { return Heap::refused() };
            if bytes >= HUGE_PAGE {
                chunk.prefer_huge_pages(bytes);
            }
            self.unused = chunk.start.expose_provenance()..chunk.end().addr();
            self.chunks.push(chunk);
        }
        let size = 8 * (words + 1);
        for index in (0..BATCH / size).rev() {
            self.push_free(Cell(std::ptr::with_exposed_provenance_mut(self.unused.start + index * size)), words);
        }
        self.unused.start += BATCH;
        Ok(())
    }

    fn push_free(&mut self, cell: Cell, words: usize) {
        cell.set_count(1);
        cell.set_next_free(self.free_lists[words]);
        self.free_lists[words] = cell;
    }

    /// A cell with one reference, and room for `words` after its header.
    #[inline]
    pub fn allocate(&mut self, kind: u32, words: usize) -> Step<Cell> {
        let cell = if words < SIZE_CLASSES { self.take_small(words)? } else { self.take_large(words)? };
        self.allocations += 1;
        cell.set_kind(kind);
        Ok(cell)
    }

    #[inline]
    fn take_small(&mut self, words: usize) -> Step<Cell> {
        if self.free_lists[words] == Cell::NONE {
            self.refill(words)?;
        }
        let cell = self.free_lists[words];
        self.free_lists[words] = cell.next_free();
        if self.free_lists[words] == Cell::NONE {
            self.refill(words)?;
        }
        Ok(cell)
    }

    #[cold]
    fn take_large(&mut self, words: usize) -> Step<Cell> {
        let bytes = words.saturating_add(1).saturating_mul(8);
        self.charge(bytes)?;
        if self.large.try_reserve(1).is_err() {
            return Heap::refused();
        }
        // SAFETY: any size may be asked for.
        let cell = Cell(unsafe { libc::malloc(bytes) }.cast());
        if cell == Cell::NONE {
            return Heap::refused();
        }
        self.large.insert(cell);
        cell.set_count(1);
        Ok(cell)
    }

    /// Frees a cell's own memory, and leaves what it refers to alone.
    pub fn dispose(&mut self, cell: Cell) {
        let entry = self.entry(cell.kind());
        let words = match entry.form() {
            Form::Bare => return cell.set_count(BARE_COUNT),
            Form::Record => entry.words as usize,
            Form::Str => 2 + layout::text_words(cell.capacity()),
            Form::Array => 2 + cell.capacity() * entry.words as usize,
        };
        self.frees += 1;
        let Some(quarantine) = &mut self.quarantine else { return self.recycle(cell, words) };
        cell.set_kind(FREED);
        quarantine.push_back((cell, words));
        // Large cells only wait their turn while memory is plentiful.
        let is_full = quarantine.len() > QUARANTINE || (words >= SIZE_CLASSES && self.used_bytes > LARGEST_CHUNK);
        let leaving = if words < SIZE_CLASSES { VecDeque::pop_front } else { VecDeque::pop_back };
        if is_full && let Some((cell, words)) = leaving(quarantine) {
            self.recycle(cell, words);
        }
    }

    fn recycle(&mut self, cell: Cell, words: usize) {
        if words < SIZE_CLASSES {
            return self.push_free(cell, words);
        }
        self.used_bytes -= 8 * (words + 1);
        self.large.remove(&cell);
        // SAFETY: `take_large` made it, and nothing refers to it.
        unsafe { libc::free(cell.0.cast()) }
    }

    /// Frees a cell that has lost its last reference, and whatever only it kept alive.
    pub fn free(&mut self, cell: Cell) -> Step<()> {
        let mut next = Some(cell);
        while let Some(cell) = next {
            let entry = self.entry(cell.kind());
            let (words, cells) = (entry.words as usize, entry.cells as usize);
            match entry.form() {
                Form::Array => cell.item_cells(words, cells).try_for_each(|item| self.let_go(item))?,
                _ => cell.fields(cells).try_for_each(|field| self.let_go(field))?,
            }
            self.dispose(cell);
            next = self.dying.pop();
        }
        Ok(())
    }

    fn let_go(&mut self, cell: Cell) -> Step<()> {
        self.check(cell, None)?;
        if cell.let_go() {
            if self.dying.try_reserve(1).is_err() {
                return Heap::refused();
            }
            self.dying.push(cell);
        }
        Ok(())
    }

    #[inline]
    pub fn drop_cell(&mut self, cell: Cell) -> Step<()> {
        match cell.let_go() {
            true if cell.kind() == Kind::STR.as_u32() => self.dispose(cell),
            true => self.free(cell)?,
            false => {}
        }
        Ok(())
    }

    /// Fails unless the cell is in use, and of the kind expected.
    pub fn check(&self, cell: Cell, expected: Option<u32>) -> Step<()> {
        match self.kinds().get(cell.kind() as usize) {
            Some(entry)
                if expected.is_none_or(|kind| kind == cell.kind())
                    && (cell.count() > 0 || entry.form() == Form::Bare) =>
            {
                Ok(())
            }
            _ => failure("internal error: a cell was used after it was freed"),
        }
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        // SAFETY: `take_large` made each of them, and the run is over.
        self.large.iter().for_each(|cell| unsafe { libc::free(cell.0.cast()) });
    }
}
