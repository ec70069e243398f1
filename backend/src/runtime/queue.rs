//! The numbers and strings on their way between a program and its host, in the order that [`Wire`] describes.

use effc_ir::host::Wire;

/// It keeps its buffers, so that a small call allocates nothing.
#[derive(Debug, Default)]
pub struct Queue {
    pub(super) words: Vec<Word>,
    pub(super) text: String,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Word {
    Int(i64),
    Float(f64),
    /// The next bytes of the text.
    Str(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Item<'a> {
    Int(i64),
    Float(f64),
    Str(&'a str),
}

/// How far a queue has been read.
#[derive(Clone, Copy, Default)]
pub struct Cursor {
    words: usize,
    text: usize,
}

impl Queue {
    #[inline(always)]
    pub fn push(&mut self, item: Item) {
        self.words.push(match item {
            Item::Int(number) => Word::Int(number),
            Item::Float(number) => Word::Float(number),
            Item::Str(text) => {
                self.text.push_str(text);
                Word::Str(text.len())
            }
        });
    }

    #[inline(always)]
    pub fn next(&self, cursor: &mut Cursor) -> Option<Item<'_>> {
        let word = *self.words.get(cursor.words)?;
        cursor.words += 1;
        Some(match word {
            Word::Int(number) => Item::Int(number),
            Word::Float(number) => Item::Float(number),
            Word::Str(length) => {
                cursor.text += length;
                Item::Str(self.text.get(cursor.text - length..cursor.text)?)
            }
        })
    }

    /// The number of items, and so the place of the next one.
    pub fn count(&self) -> usize {
        self.words.len()
    }

    /// Fills in a length that was not known when its place was taken.
    pub fn set_int(&mut self, place: usize, number: i64) {
        if let Some(Word::Int(old)) = self.words.get_mut(place) {
            *old = number;
        }
    }

    #[inline]
    pub fn clear(&mut self) {
        self.words.clear();
        self.text.clear();
    }

    pub fn append(&mut self, other: &Queue) {
        self.words.extend(&other.words);
        self.text.push_str(&other.text);
    }

    #[inline]
    pub(super) fn used_bytes(&self) -> usize {
        size_of_val(&*self.words) + self.text.len()
    }

    #[inline]
    pub(super) fn held_bytes(&self) -> usize {
        size_of::<Word>() * self.words.capacity() + self.text.capacity()
    }

    pub(crate) fn to_wires(&self) -> Vec<Wire> {
        let mut cursor = Cursor::default();
        let items = std::iter::from_fn(|| self.next(&mut cursor));
        let wire = |item| match item {
            Item::Int(number) => Wire::Int(number),
            Item::Float(number) => Wire::Float(number),
            Item::Str(text) => Wire::Str(text.to_owned()),
        };
        items.map(wire).collect()
    }

    pub fn extend(&mut self, wires: &[Wire]) {
        for wire in wires {
            self.push(match wire {
                Wire::Int(number) => Item::Int(*number),
                Wire::Float(number) => Item::Float(*number),
                Wire::Str(text) => Item::Str(text),
            });
        }
    }
}
