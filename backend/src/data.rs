//! The memory that each run starts with, after its context: the table of kinds, then the static cells.
//!
//! Every run has its own copy, so a static cell is counted like any other, and threads share nothing.

use crate::Error;
use crate::runtime::layout::{self, BARE_COUNT, DATA, KindEntry};
use cranelift_entity::PrimaryMap;
use effc_ir::machine::{Form, Operand, Program, Static, StaticId};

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
    /// Where the arguments and results go that registers cannot hold.
    pub overflow: i32,
}

impl Data {
    pub fn new(program: &Program) -> Result<(Data, Places), Error> {
        let mut data = Data { kinds: program.kinds.len() as u64, ..Data::default() };
        data.words.extend(program.kinds.values().flat_map(|&kind| KindEntry::new(kind).to_words()));
        let mut statics = PrimaryMap::new();
        statics.push(0);
        for (id, value) in program.statics.iter().skip(1) {
            statics.push(data.end()?);
            let kind = program.kind_of(id);
            let form = program.kinds[kind].form;
            data.words.push(layout::header(kind, if form == Form::Bare { BARE_COUNT } else { 1 }));
            match value {
                Static::Str(text) => data.add_text(text),
                Static::Cell(..) if form == Form::Array => data.words.extend([0, 0]),
                Static::Cell(_, words) => words.iter().for_each(|&word| data.add_word(word, &statics)),
            }
        }
        let overflow = data.end()?;
        let widths = program.functions.values().map(|function| function.params().len().max(function.results.len()));
        data.words.extend((0..widths.max().unwrap_or(0)).map(|_| 0));
        data.end()?;
        Ok((data, Places { statics, overflow }))
    }

    fn end(&self) -> Result<i32, Error> {
        i32::try_from(DATA as usize + 8 * self.words.len()).map_err(|_| Error::new("the constants take over 2 GiB"))
    }

    fn add_text(&mut self, text: &str) {
        let start = self.words.len() + 2;
        self.words.extend([text.len() as u64; 2]);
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
