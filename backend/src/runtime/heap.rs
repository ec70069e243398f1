//! A run's cells: what they cost against its limit, and freeing them.

use super::blocks::Blocks;
use super::cell::Cell;
use super::layout::{BARE_COUNT, KindEntry, SIZE_CLASSES};
use super::pages::{PAGE, Pages};
use super::{Step, failure, size_name};
use effc_ir::machine::{Form, Kind};
use std::collections::VecDeque;

/// The heap grows by this many pages between two searches for empty ones.
const PAGES_PER_RECLAIM: usize = 64;
/// In the checking mode, a freed cell has this kind, and waits for this many others before it is used again.
const FREED: u32 = u32::MAX;
const QUARANTINE: usize = 1 << 16;

#[repr(C)]
pub struct Heap {
    pub pages: Pages,
    pub allocations: u64,
    pub frees: u64,
    /// By updates and appends that could not work in place.
    pub bytes_copied: u64,
    /// What small arrays grew to, by their kind.
    pub capacities: [u8; SIZE_CLASSES],
    /// How many patches there are, by their kind.
    pub patches: [usize; SIZE_CLASSES],
    /// The patches that may be in a cycle, oldest first.
    pub(super) watched: Vec<Cell>,
    kinds: *const [KindEntry],
    blocks: Blocks,
    page_count: usize,
    block_bytes: usize,
    seed: u64,
    limit: usize,
    can_have_cycles: bool,
    quarantine: Option<VecDeque<(Cell, usize)>>,
    dying: Vec<Cell>,
}

impl Heap {
    /// # Safety
    /// `kinds` stays valid for as long as any cell is allocated or freed.
    pub unsafe fn new(kinds: *const [KindEntry], limit: usize, is_checking: bool) -> Heap {
        Heap {
            pages: Pages::new(),
            allocations: 0,
            frees: 0,
            bytes_copied: 0,
            capacities: [0; SIZE_CLASSES],
            patches: [0; SIZE_CLASSES],
            watched: Vec::new(),
            kinds,
            blocks: Blocks::default(),
            page_count: 0,
            block_bytes: 0,
            seed: 0,
            limit,
            can_have_cycles: false,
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
        self.can_have_cycles = self.kinds().iter().any(|entry| entry.can_close_cycle());
        for kind in 0..self.kinds.len() {
            let entry = self.kinds()[kind];
            if entry.list != 0 && self.pages.free_lists[entry.words()] == Cell::NONE {
                self.refill(entry.words())?;
            }
        }
        Ok(())
    }

    /// What counts against the limit.
    #[inline]
    pub fn used_bytes(&self) -> usize {
        self.page_count * PAGE + self.block_bytes
    }

    /// What the heap holds from the system.
    #[inline]
    pub fn mapped_bytes(&self) -> usize {
        self.pages.mapped_bytes() + self.block_bytes
    }

    fn afford(&self, bytes: usize) -> Step<()> {
        if self.used_bytes().saturating_add(bytes) <= self.limit {
            return Ok(());
        }
        failure(format!("out of memory: the program needs more than its limit of {}", size_name(self.limit)))
    }

    fn refused<T>() -> Step<T> {
        failure("out of memory: the system has no more to give")
    }

    /// From a fixed sequence, so that a program's counts are the same in every run.
    pub(super) fn random_below(&mut self, bound: usize) -> usize {
        self.seed = self.seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        ((u128::from(self.seed) * bound as u128) >> 64) as usize
    }

    /// The slow path of allocating. It leaves the list with a cell.
    #[cold]
    pub fn refill(&mut self, words: usize) -> Step<()> {
        self.pages.inspect(words);
        if self.pages.fill(words) {
            return Ok(());
        }
        if (self.page_count + 1).is_multiple_of(PAGES_PER_RECLAIM) || self.used_bytes() + PAGE > self.limit {
            self.pages.reclaim();
        }
        while !self.pages.fill(words) {
            self.afford(PAGE)?;
            self.pages.grow().map_or_else(Heap::refused, Ok)?;
            self.page_count += 1;
        }
        Ok(())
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
        if self.pages.free_lists[words] == Cell::NONE {
            self.refill(words)?;
        }
        let cell = self.pages.free_lists[words];
        self.pages.free_lists[words] = cell.next_free();
        if self.pages.needs_care(words) {
            self.refill(words)?;
        }
        Ok(cell)
    }

    #[cold]
    fn take_large(&mut self, words: usize) -> Step<Cell> {
        let cell = Cell(self.new_block(8 * (words + 1))?);
        cell.set_count(1);
        Ok(cell)
    }

    pub(super) fn new_block(&mut self, bytes: usize) -> Step<*mut u8> {
        self.resize_block(std::ptr::null_mut(), 0, bytes)
    }

    pub(super) fn resize_block(&mut self, block: *mut u8, old_bytes: usize, bytes: usize) -> Step<*mut u8> {
        self.afford(bytes.saturating_sub(old_bytes))?;
        // SAFETY: a block belongs to one cell, or to the versions of one string, and the caller points them at the new one.
        let Some(block) = (unsafe { self.blocks.resize(block, bytes) }) else { return Heap::refused() };
        self.block_bytes = self.block_bytes - old_bytes + bytes;
        Ok(block)
    }

    pub(super) fn free_block(&mut self, block: *mut u8, bytes: usize) {
        self.block_bytes -= bytes;
        // SAFETY: the last cell that it belonged to is dead.
        unsafe { self.blocks.free(block) }
    }

    /// Frees a cell's own memory, and leaves what it refers to alone.
    #[inline]
    pub fn dispose(&mut self, cell: Cell) {
        let entry = self.entry(cell.kind());
        let words = match entry.form() {
            Form::Bare => return cell.set_count(BARE_COUNT),
            Form::Record => entry.words(),
            Form::Str => self.string_remains(cell),
            Form::Array => self.array_remains(cell, entry),
        };
        self.frees += 1;
        if self.quarantine.is_some() { self.hold_back(cell, words) } else { self.recycle(cell, words) }
    }

    #[cold]
    fn hold_back(&mut self, cell: Cell, words: usize) {
        let Some(quarantine) = &mut self.quarantine else { return };
        cell.set_kind(FREED);
        quarantine.push_back((cell, words));
        if quarantine.len() > QUARANTINE
            && let Some((cell, words)) = quarantine.pop_front()
        {
            self.recycle(cell, words);
        }
    }

    #[inline]
    fn recycle(&mut self, cell: Cell, words: usize) {
        if words < SIZE_CLASSES { self.pages.push(cell, words) } else { self.free_block(cell.0, 8 * (words + 1)) }
    }

    /// Frees a cell that has lost its last reference, and whatever only it kept alive.
    pub fn free(&mut self, cell: Cell) -> Step<()> {
        let mut next = Some(cell);
        while let Some(cell) = next {
            let entry = self.entry(cell.kind());
            match entry.form() {
                Form::Array => self.empty_array(cell, entry)?,
                Form::Str => self.empty_string(cell)?,
                _ => cell.fields(entry.cells as usize).try_for_each(|field| self.let_go(field))?,
            }
            self.dispose(cell);
            next = self.dying.pop();
        }
        Ok(())
    }

    /// Does away with the patches and empties the mutable cells that outlive a run, which frees every cycle.
    /// One that has leaked stays alive.
    #[inline]
    pub fn free_cycles(&mut self) -> Step<()> {
        self.settle_watched(0)?;
        if self.can_have_cycles { self.empty_mutable_cells() } else { Ok(()) }
    }

    #[cold]
    fn empty_mutable_cells(&mut self) -> Step<()> {
        let closes: Vec<_> = self.kinds().iter().map(|entry| entry.can_close_cycle()).collect();
        let (mut found, mut is_refused) = (Vec::new(), false);
        self.pages.each_taken(|cell| {
            if closes.get(cell.kind() as usize) == Some(&true) {
                is_refused |= found.try_reserve(1).map(|()| found.push(cell)).is_err();
            }
        });
        if is_refused {
            return Heap::refused();
        }
        found.iter().for_each(|cell| cell.dup());
        for cell in &found {
            cell.fields(self.entry(cell.kind()).cells as usize).try_for_each(|field| self.drop_cell(field))?;
        }
        found.into_iter().filter(|cell| cell.let_go()).for_each(|cell| self.dispose(cell));
        Ok(())
    }

    #[inline]
    pub(super) fn let_go(&mut self, cell: Cell) -> Step<()> {
        if self.quarantine.is_some() {
            self.check(cell, None)?;
        }
        if cell.let_go() {
            if self.dying.try_reserve(1).is_err() {
                return Heap::refused();
            }
            self.dying.push(cell);
        }
        Ok(())
    }

    /// The same for one of many. A record is freed at once, while it is in the cache, and in the order of the items.
    #[inline]
    pub(super) fn let_item_go(&mut self, item: Cell) -> Step<()> {
        if item.count() != 1 || self.quarantine.is_some() {
            return self.let_go(item);
        }
        let entry = self.entry(item.kind());
        if entry.form() != Form::Record {
            return self.let_go(item);
        }
        item.fields(entry.cells as usize).try_for_each(|field| self.let_go(field))?;
        self.dispose(item);
        Ok(())
    }

    #[inline]
    pub fn drop_cell(&mut self, cell: Cell) -> Step<()> {
        match cell.let_go() {
            true if cell.kind() == Kind::STR.as_u32() && cell.has_text_inline() => self.dispose(cell),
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
