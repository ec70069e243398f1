//! The memory that each run starts with, after its context: the table of kinds, then the static cells.
//!
//! Every run has its own copy, so a static cell is counted like any other, and threads share nothing.

use crate::Error;
use crate::runtime::layout::{self, ARRAY_WORDS, BARE_COUNT, DATA, KindEntry, STRING_WORDS};
use cranelift_entity::{PrimaryMap, SecondaryMap};
use effc_ir::core::Prim;
use effc_ir::interpret::quote_in_pieces;
use effc_ir::machine::{Form, Kind, Op, Operand, Program, Static, StaticId};

/// The longest literal whose shown form is made when compiling.
const MOST_SHOWN: usize = 64;

#[derive(Clone, Debug, Default)]
pub struct Data {
    pub words: Vec<u64>,
    /// The words that hold an offset from the context, and are to hold an address.
    pub pointers: Vec<u64>,
    pub kinds: u64,
}

/// Offsets from the context.
pub struct Places {
    pub statics: PrimaryMap<StaticId, i32>,
    /// The first string of one ASCII character, if the program makes any.
    pub characters: i32,
    /// Where the arguments and results go that registers cannot hold.
    pub overflow: i32,
}

impl Data {
    pub fn new(program: &Program) -> Result<(Data, Places), Error> {
        let mut data = Data { kinds: program.kinds.len() as u64, ..Data::default() };
        let (mut is_mutable, mut shows_strings, mut makes_characters) = (SecondaryMap::new(), false, false);
        for step in program.functions.values().flat_map(|function| function.steps()) {
            match step.op {
                Op::NewRef(kind) => is_mutable[kind] = true,
                Op::Prim(Prim::ShowStr) => shows_strings = true,
                Op::Prim(Prim::StrFromCode | Prim::StrSlice) => makes_characters = true,
                _ => {}
            }
        }
        data.words.extend(program.kinds.iter().flat_map(|(id, &kind)| KindEntry::new(kind, is_mutable[id]).to_words()));
        let mut statics = PrimaryMap::new();
        statics.push(0);
        for (id, value) in program.statics.iter().skip(1) {
            if let Static::Str(text) = value {
                data.add_shown(text, shows_strings);
            }
            statics.push(data.end()?);
            let kind = program.kind_of(id);
            let form = program.kinds[kind].form;
            data.words.push(layout::header(kind, if form == Form::Bare { BARE_COUNT } else { 1 }));
            match value {
                Static::Str(text) => data.add_text(text),
                Static::Cell(..) if form == Form::Array => data.add_head(0, ARRAY_WORDS),
                Static::Cell(_, words) => words.iter().for_each(|&word| data.add_word(word, &statics)),
            }
        }
        let characters = data.end()? + 8;
        for character in (0..128).filter(|_| makes_characters).map(char::from) {
            data.words.extend([0, layout::header(Kind::STR, 1)]);
            data.add_text(character.encode_utf8(&mut [0]));
        }
        // A copy may read past the last string.
        data.words.extend([0; 2]);
        let overflow = data.end()?;
        let widths = program.functions.values().map(|function| function.params().len().max(function.results.len()));
        data.words.extend((0..widths.max().unwrap_or(0)).map(|_| 0));
        data.end()?;
        Ok((data, Places { statics, characters, overflow }))
    }

    fn end(&self) -> Result<i32, Error> {
        i32::try_from(DATA as usize + 8 * self.words.len()).map_err(|_| Error::new("the constants take over 2 GiB"))
    }

    /// Of a string or an array. With no capacity, it is never written to.
    fn add_head(&mut self, length: usize, words: usize) {
        self.pointers.push(self.words.len() as u64 + 1);
        let end = self.words.len() + words;
        self.words.extend([length as u64, DATA as u64 + 8 * end as u64]);
        self.words.resize(end, 0);
    }

    /// The word before a literal tells how far back its shown form is, or is 0. So `show` of a literal allocates nothing.
    fn add_shown(&mut self, text: &str, is_wanted: bool) {
        if !is_wanted || text.len() > MOST_SHOWN {
            return self.words.push(0);
        }
        let (mut shown, start) = (String::new(), self.words.len() + 1);
        quote_in_pieces(text, |piece| shown += piece);
        self.words.extend([0, layout::header(Kind::STR, 1)]);
        self.add_text(&shown);
        self.words.push(8 * (self.words.len() + 1 - start) as u64);
    }

    fn add_text(&mut self, text: &str) {
        self.add_head(text.len(), STRING_WORDS);
        let start = self.words.len();
        self.words.resize(start + layout::text_words(text.len()), 0);
        for (word, bytes) in self.words[start..].iter_mut().zip(text.as_bytes().chunks(8)) {
            *word = bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        }
    }

    fn add_word(&mut self, word: Operand, statics: &PrimaryMap<StaticId, i32>) {
        let bits = match word {
            Operand::Int(value) => value as u64,
            Operand::Float(bits) => bits,
            Operand::Static(id) => {
                self.pointers.push(self.words.len() as u64);
                statics[id] as u64
            }
            Operand::Var(var) => unreachable!("{var} in a static cell"),
        };
        self.words.push(bits);
    }
}
