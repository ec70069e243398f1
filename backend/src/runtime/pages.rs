//! Memory for small cells: a free list for each size, over pages that each hold one size.
//!
//! Generated code pushes and pops the lists, so they drift into random order, and every later structure is scattered. As in
//! Leijen, Zorn and de Moura, *Mimalloc: Free List Sharding in Action* (2019), the cure is to give a free cell back to its
//! page, to fill one page before the next, and to let any size have an empty page. Here that is put off until a list is
//! found scattered or the heap is about to grow, so that freeing stays two stores. A cell goes back at most once for each
//! time that it is freed.

use super::cell::Cell;
use super::layout::{SAMPLE_MASK, SIZE_CLASSES};
use super::mapping::{HUGE_PAGE, Mapping};
use std::ptr::NonNull;

pub const PAGE: usize = 4 << 10;
const ROOM: usize = PAGE - size_of::<Page>();
const FIRST_CHUNK: usize = 256 << 10;
const LARGEST_CHUNK: usize = 64 << 20;
/// A list is filled from several pages until it has this many cells.
const LEAST_FILL: usize = 32;
/// A list is scattered if, of [`PROBED_LINKS`] links, over [`FAR_LINKS`] are longer than [`NEAR`] cells.
const PROBED_LINKS: usize = 24;
const FAR_LINKS: usize = 8;
const NEAR: usize = 16;
/// A shorter list stays in the cache in any order. To sort it would only bring the same cells, and samples, straight back.
const LONG_LIST: usize = 4 * LEAST_FILL + PAGE / 16;

/// What stands at the end of a page.
#[derive(Default)]
struct Page {
    /// A bit for the first word of each cell that has been given back.
    returned: [u64; PAGE / 8 / 64],
    count: u32,
    /// The size of its cells, or 0 if it has had none yet.
    cell_bytes: u32,
    previous: Link,
    next: Link,
}

impl Page {
    fn of(words: usize) -> Page {
        Page { cell_bytes: cell_bytes(words) as u32, ..Page::default() }
    }
}

type Link = Option<NonNull<Page>>;

fn page<'a>(mut link: NonNull<Page>) -> &'a mut Page {
    // SAFETY: a link points into a chunk of the one `Pages` that holds it, and no reference outlives its statement.
    unsafe { link.as_mut() }
}

fn page_at(address: *mut u8) -> NonNull<Page> {
    NonNull::new(address.map_addr(|at| at / PAGE * PAGE + ROOM).cast()).expect("a page is mapped")
}

fn cell_at(link: NonNull<Page>, offset: usize) -> Cell {
    Cell(link.as_ptr().cast::<u8>().wrapping_sub(ROOM).wrapping_add(offset))
}

fn cell_bytes(words: usize) -> usize {
    8 * (words + 1)
}

fn push_page(list: &mut Link, link: NonNull<Page>) {
    (page(link).previous, page(link).next) = (None, *list);
    list.replace(link).inspect(|&next| page(next).previous = Some(link));
}

fn remove_page(list: &mut Link, link: NonNull<Page>) {
    let Page { previous, next, .. } = *page(link);
    next.inspect(|&next| page(next).previous = previous);
    *previous.map_or(list, |previous| &mut page(previous).next) = next;
}

#[repr(C)]
pub struct Pages {
    /// By the words after the header. One that generated code takes from is never empty.
    pub free_lists: [Cell; SIZE_CLASSES],
    /// The pages of each size that have some cells back.
    partial: [Link; SIZE_CLASSES],
    empty: Link,
    last_samples: [Cell; SIZE_CLASSES],
    chunks: Vec<Mapping>,
    /// What is left of the last chunk.
    unused: std::ops::Range<usize>,
}

impl Pages {
    pub fn new() -> Pages {
        Pages {
            free_lists: [Cell::NONE; SIZE_CLASSES],
            partial: [None; SIZE_CLASSES],
            empty: None,
            last_samples: [Cell::NONE; SIZE_CLASSES],
            chunks: Vec::new(),
            unused: 0..0,
        }
    }

    #[inline]
    pub fn mapped_bytes(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.bytes).sum()
    }

    #[inline]
    pub fn push(&mut self, cell: Cell, words: usize) {
        cell.set_count(1);
        cell.set_next_free(self.free_lists[words]);
        self.free_lists[words] = cell;
    }

    /// Whether the list is empty, or has a sample at its head.
    #[inline]
    pub fn needs_care(&self, words: usize) -> bool {
        self.free_lists[words].0.addr() & SAMPLE_MASK == 0
    }

    /// Looks at the list behind a sample, and gives it back to its pages if it is long and scattered.
    pub fn inspect(&mut self, words: usize) {
        let sample = self.free_lists[words];
        if sample == Cell::NONE {
            return;
        }
        let is_again = std::mem::replace(&mut self.last_samples[words], sample) == sample;
        let cells = || std::iter::successors(Some(sample), |it| Some(it.next_free()).filter(|&it| it != Cell::NONE));
        let is_far = |(a, b): &(Cell, Cell)| a.0.addr().abs_diff(b.0.addr()) > NEAR * cell_bytes(words);
        let is_scattered = cells().zip(cells().skip(1)).take(PROBED_LINKS).filter(is_far).count() > FAR_LINKS;
        if is_scattered && cells().nth(LONG_LIST).is_some() {
            self.free_lists[words] = Cell::NONE;
            self.give_all_back(sample, words);
        } else if is_again || is_scattered || cells().nth(PROBED_LINKS).is_none() {
            // A few cells that go round and round would bring their samples here on every turn.
            self.free_lists[words] = sample.next_free();
            self.give_back(sample, words);
        }
    }

    /// Gives back all but the first cell of each list, so that pages may fall empty.
    pub fn reclaim(&mut self) {
        for words in 0..SIZE_CLASSES {
            let first = self.free_lists[words];
            if first != Cell::NONE {
                self.give_all_back(first.next_free(), words);
                first.set_next_free(Cell::NONE);
            }
        }
    }

    fn give_all_back(&mut self, mut cell: Cell, words: usize) {
        while cell != Cell::NONE {
            self.give_back(cell, words);
            cell = cell.next_free();
        }
    }

    #[inline]
    fn give_back(&mut self, cell: Cell, words: usize) {
        let (link, word) = (page_at(cell.0), cell.0.addr() % PAGE / 8);
        page(link).returned[word / 64] |= 1 << (word % 64);
        page(link).count += 1;
        if page(link).count == 1 {
            push_page(&mut self.partial[words], link);
        } else if (page(link).count as usize + 1) * cell_bytes(words) > ROOM {
            remove_page(&mut self.partial[words], link);
            push_page(&mut self.empty, link);
        }
    }

    /// Fills the list if it is empty, each page's cells in the order of their addresses. Tells whether it has any now.
    pub fn fill(&mut self, words: usize) -> bool {
        if self.free_lists[words] != Cell::NONE {
            return true;
        }
        let mut filled = 0;
        while let Some(link) = self.partial[words].filter(|_| filled < LEAST_FILL) {
            remove_page(&mut self.partial[words], link);
            let Page { returned, count, .. } = std::mem::replace(page(link), Page::of(words));
            for (index, mut bits) in returned.into_iter().enumerate().rev() {
                while let Some(bit) = bits.checked_ilog2() {
                    bits ^= 1 << bit;
                    self.push(cell_at(link, 8 * (64 * index + bit as usize)), words);
                }
            }
            filled += count as usize;
        }
        if let Some(link) = self.empty.filter(|_| filled == 0) {
            remove_page(&mut self.empty, link);
            *page(link) = Page::of(words);
            (0..ROOM / cell_bytes(words)).rev().for_each(|at| self.push(cell_at(link, at * cell_bytes(words)), words));
        }
        self.free_lists[words] != Cell::NONE
    }

    /// Visits every cell that is in no free list.
    pub fn each_taken(&mut self, mut visit: impl FnMut(Cell)) {
        self.reclaim();
        let starts =
            self.chunks.iter().flat_map(|chunk| (0..chunk.bytes).step_by(PAGE).map(|at| chunk.start.wrapping_add(at)));
        for link in starts.filter(|start| !self.unused.contains(&start.addr())).map(page_at) {
            let (returned, bytes) = (page(link).returned, page(link).cell_bytes as usize);
            for offset in (0..ROOM.checked_div(bytes).unwrap_or(0)).map(|index| index * bytes) {
                let (cell, word) = (cell_at(link, offset), offset / 8);
                if returned[word / 64] >> (word % 64) & 1 == 0 && cell != self.free_lists[bytes / 8 - 1] {
                    visit(cell);
                }
            }
        }
    }

    /// Adds an empty page. `None` if the system has no more.
    pub fn grow(&mut self) -> Option<()> {
        if self.unused.is_empty() {
            let bytes = self.chunks.last().map_or(FIRST_CHUNK, |last| (2 * last.bytes).clamp(HUGE_PAGE, LARGEST_CHUNK));
            let chunk = Mapping::new(bytes)?;
            if bytes >= HUGE_PAGE {
                chunk.prefer_huge_pages(bytes);
            }
            self.unused = chunk.start.expose_provenance()..chunk.end().addr();
            self.chunks.push(chunk);
        }
        push_page(&mut self.empty, page_at(std::ptr::with_exposed_provenance_mut(self.unused.start)));
        self.unused.start += PAGE;
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes cells as generated code does, and tells how many pages that added.
    fn take(pages: &mut Pages, words: usize, count: usize) -> (Vec<Cell>, usize) {
        let mut grown = 0;
        let mut one = || {
            if pages.needs_care(words) {
                pages.inspect(words);
                while !pages.fill(words) {
                    pages.grow().expect("memory");
                    grown += 1;
                }
            }
            let cell = pages.free_lists[words];
            pages.free_lists[words] = cell.next_free();
            cell
        };
        ((0..count).map(|_| one()).collect(), grown)
    }

    fn free_shuffled(pages: &mut Pages, cells: &[Cell], words: usize) {
        (0..cells.len()).for_each(|at| pages.push(cells[at * 7919 % cells.len()], words));
    }

    #[test]
    fn cells_that_were_freed_in_any_order_come_back_side_by_side() {
        let mut pages = Pages::new();
        let (cells, _) = take(&mut pages, 2, 100_000);
        free_shuffled(&mut pages, &cells, 2);
        let (mut again, grown) = take(&mut pages, 2, 100_000);
        let neighbours = again.windows(2).filter(|pair| pair[0].0.addr().abs_diff(pair[1].0.addr()) <= 48).count();
        assert!(neighbours > 90_000 && grown <= 1, "{neighbours} neighbours, {grown} more pages");
        again.sort_by_key(|cell| cell.0);
        again.dedup();
        assert_eq!(again.len(), 100_000);
    }

    #[test]
    fn a_few_scattered_cells_that_go_round_lose_their_samples() {
        let mut pages = Pages::new();
        let (cells, _) = take(&mut pages, 4, 100_000);
        let (samples, others): (Vec<_>, Vec<_>) = cells.into_iter().partition(|it| it.0.addr() & SAMPLE_MASK == 0);
        others.iter().step_by(4000).take(25).chain(&samples[..7]).for_each(|&cell| pages.push(cell, 4));
        let mut stops = 0;
        for _ in 0..1000 {
            let mut one = || {
                stops += usize::from(pages.needs_care(4));
                take(&mut pages, 4, 1).0[0]
            };
            let taken: Vec<_> = (0..6).map(|_| one()).collect();
            taken.into_iter().for_each(|cell| pages.push(cell, 4));
        }
        assert!(stops < 20, "{stops} allocations took the slow path");
    }

    #[test]
    fn empty_pages_serve_another_size() {
        let mut pages = Pages::new();
        let (cells, _) = take(&mut pages, 2, 100_000);
        free_shuffled(&mut pages, &cells, 2);
        pages.reclaim();
        assert_eq!(take(&mut pages, 5, 49_000).1, 0);
    }
}
