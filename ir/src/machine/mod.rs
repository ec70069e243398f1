//! The state machine: first-order functions of states over words, with layouts and reference counts spelled out.

mod dot;
mod print;
mod verify;
mod visit;

use crate::core::Prim;
use crate::entity;
use crate::trail::Trail;
use cranelift_entity::PrimaryMap;
use smallvec::SmallVec;

pub use crate::core::FuncId;
pub use visit::Predecessors;

entity!(StateId, "s");
entity!(Var, "v");
entity!(Name, "n");
entity!(
    /// What a cell's header names: its constructor and layout. The kinds of one shape are consecutive.
    Kind,
    "kind"
);
entity!(
    /// A cell that exists from the start of a run and is never freed.
    StaticId,
    "static"
);

/// The most words of one [`Op::PilePush`].
pub const PILE_WORDS: usize = 32;

pub type Operands = SmallVec<[Operand; 3]>;
pub type Vars = SmallVec<[Var; 4]>;

#[derive(Clone, Debug)]
pub struct Program {
    pub functions: PrimaryMap<FuncId, Function>,
    pub kinds: PrimaryMap<Kind, KindInfo>,
    /// Each refers only to earlier ones.
    pub statics: PrimaryMap<StaticId, Static>,
    pub names: PrimaryMap<Name, String>,
    /// Each takes and returns nothing: it receives its arguments from the host.
    pub entries: Vec<FuncId>,
}

/// What a word holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Int,
    Float,
    /// The address of a counted cell. It is never null.
    Cell,
}

#[derive(Clone, Copy, Debug)]
pub struct KindInfo {
    pub name: Name,
    pub form: Form,
    /// The words of a record, or of each item of an array.
    pub words: u32,
    /// How many of those are cells. They come first.
    pub cells: u32,
    /// Whether such a cell can lead, through what it holds, to another of its kind.
    pub holds_itself: bool,
    /// Whether it is an array whose items are one word below 256, which is stored as a byte.
    pub has_bytes: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// A constructor with nothing to store. Its one cell is static, and references to it need not be counted.
    Bare,
    Record,
    Str,
    Array,
}

#[derive(Clone, Debug)]
pub enum Static {
    /// A bare cell, a record of constants, an empty array, or the mutable cell of a `const`.
    Cell(Kind, Operands),
    Str(String),
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: Name,
    pub vars: PrimaryMap<Var, VarInfo>,
    /// [`StateId::ENTRY`] takes the function's parameters, and nothing jumps to it.
    pub states: PrimaryMap<StateId, State>,
    pub results: Vec<Class>,
    /// As for [`core::Function`](crate::core::Function).
    pub is_bounded: bool,
    /// Whether it is a constant that is worth computing just once.
    pub is_constant: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct VarInfo {
    pub name: Name,
    pub class: Class,
}

#[derive(Clone, Debug, Default)]
pub struct State {
    pub params: Vars,
    pub steps: Vec<Step>,
    pub end: End,
}

#[derive(Debug)]
pub struct Step {
    pub results: Vars,
    pub op: Op,
    pub args: Operands,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Var(Var),
    Int(i64),
    /// By its bits.
    Float(u64),
    Static(StaticId),
}

/// An operation *takes* an argument if it uses up one of its references. It only reads the others.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// A `Bool` is an `Int` of 0 or 1, and a `Unit` is nothing. `Concat` takes its first argument.
    Prim(Prim),
    Call(FuncId, Trail),
    /// Takes the words, and gives a record on the heap.
    New(Kind),
    /// Gives a record in the function's frame, which only borrows its words.
    NewOnStack(Kind),
    /// Like `New`, in the cell that a `Release` gave, which is the first argument. It leaves the kept words as they are.
    Renew(Kind, Kept),
    /// Frees the cell that a `Release` gave, where nothing is built in it.
    Dispose(Kind),
    /// A word of a record, with no reference of its own.
    Load(Kind, u32),
    /// `(array, index)`: a word of an item, with no reference of its own.
    Item(Kind, u32),
    /// `(array, index)`: whether there is such an item. It is the last step before a switch, which alone uses it.
    Inside(Kind),
    /// `(array, index, words…)`. It takes all, and works in place on an unshared array, as do `Push` and `Pop`.
    SetItem(Kind),
    Push(Kind),
    Pop(Kind),
    /// `(array, count)`: takes the array, and gives an equal one that may have room for so many more items.
    Reserve(Kind),
    /// `(array, count)`: takes an array that was just pushed to, and pushes its last item so many more times.
    Repeat(Kind),
    /// `Remainder`, quickest for a dividend from 0 to twice the divisor.
    Wrap,
    /// Takes the words, and gives a record that may change while it is shared.
    NewRef(Kind),
    /// A word of such a record, with a reference of its own.
    Read(Kind, u32),
    /// The same, but the reference is the record's, which holds nil instead.
    Take(Kind, u32),
    /// The same with no reference: the word is borrowed from the record.
    Peek(Kind, u32),
    /// `(record, value)`: takes the value, and drops the word that it replaces.
    Write(Kind, u32),
    KindOf,
    /// Whether two cells are one.
    Same,
    /// States that the cell has this kind. It is gone once references are counted, as is `Keep`.
    Is(Kind),
    /// Keeps its arguments alive up to here.
    Keep,
    /// Adds a reference.
    Dup,
    /// Takes a reference, and frees the cell if it was the last.
    Drop,
    /// `(record, fields…)`: drops the record and gives a reference to each field, which was loaded from these words.
    /// Its result, if it has one, is a cell of the same size for `Renew`: the record's own if that was unshared,
    /// and else one with a copy of the kept words.
    Release(Kind, SmallVec<[u32; 4]>, Kept),
    /// The address of a new word in the frame: the start of a structure that is built from the outside in.
    Hole,
    /// `(hole, record)`: takes the record, writes it to the hole, and gives the address of this word of it.
    Extend(u32),
    /// `(first hole, last hole, cell)`: takes the cell, writes it to the last hole, and gives what is in the first.
    Close,
    /// Ends the run if the stack is full.
    CheckStack,
    /// The address of an empty pile of words, which grows down in the unused part of the stack.
    Pile,
    /// `(top, words…)`: gives the new top, at least one word lower. Ends the run if the stack is full.
    PilePush,
    /// `(top)`: one of the words last pushed.
    PileWord(u32),
}

#[derive(Clone, Debug, Default)]
pub enum End {
    Return(Operands),
    TailCall(FuncId, Operands, Trail),
    Jump(StateId, Operands),
    /// The cases, then the default. Each target takes nothing and has no other predecessor.
    Switch(Operand, Vec<(i64, StateId)>, StateId),
    Fail(Operand, Trail),
    #[default]
    Unreachable,
}

/// A set of a record's first words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Kept(u64);

impl Kept {
    pub const MOST: u32 = u64::BITS;

    pub fn with(self, word: u32) -> Kept {
        Kept(self.0 | 1 << word)
    }

    pub fn contains(self, word: u32) -> bool {
        word < Kept::MOST && self.0 >> word & 1 == 1
    }

    pub fn words(self) -> impl Iterator<Item = u32> {
        (0..Kept::MOST).filter(move |&word| self.contains(word))
    }
}

impl StateId {
    pub const ENTRY: StateId = StateId(0);
}

impl Name {
    pub const NONE: Name = Name(0);
}

impl Kind {
    pub const NIL: Kind = Kind(0);
    pub const STR: Kind = Kind(1);
}

impl StaticId {
    /// Stands for the first bare constructor of small shapes, and fills the slots that a variant does not use.
    pub const NIL: StaticId = StaticId(0);
}

impl Operand {
    pub const NIL: Operand = Operand::Static(StaticId::NIL);

    pub fn as_var(self) -> Option<Var> {
        if let Operand::Var(var) = self { Some(var) } else { None }
    }
}

impl From<Var> for Operand {
    fn from(var: Var) -> Operand {
        Operand::Var(var)
    }
}

impl Class {
    /// What fills a slot that holds nothing.
    pub fn filler(self) -> Operand {
        match self {
            Class::Int => Operand::Int(0),
            Class::Float => Operand::Float(0),
            Class::Cell => Operand::NIL,
        }
    }
}

impl Step {
    pub fn new(results: &[Var], op: Op, args: &[Operand]) -> Step {
        Step { results: Vars::from_slice(results), op, args: Operands::from_slice(args) }
    }
}

/// `SmallVec` clones an item at a time, which shows in the time to compile.
impl Clone for Step {
    fn clone(&self) -> Step {
        Step::new(&self.results, self.op.clone(), &self.args)
    }
}

impl Default for Program {
    fn default() -> Program {
        let mut names: PrimaryMap<Name, String> = [String::new()].into_iter().collect();
        let kinds = [("nil", Form::Bare), ("Str", Form::Str)].map(|(name, form)| KindInfo {
            name: names.push(name.into()),
            form,
            words: 0,
            cells: 0,
            holds_itself: false,
            has_bytes: false,
        });
        Program {
            functions: PrimaryMap::new(),
            kinds: kinds.into_iter().collect(),
            statics: [Static::Cell(Kind::NIL, Operands::new())].into_iter().collect(),
            names,
            entries: Vec::new(),
        }
    }
}

impl Program {
    pub fn states(&self) -> usize {
        self.functions.values().map(|function| function.reverse_postorder().len()).sum()
    }

    pub fn kind_of(&self, id: StaticId) -> Kind {
        match self.statics[id] {
            Static::Cell(kind, _) => kind,
            Static::Str(_) => Kind::STR,
        }
    }

    /// The name from the source, made unique.
    pub fn function_name(&self, func: FuncId) -> String {
        format!("{}.{}", self.names[self.functions[func].name], func.as_u32())
    }
}

impl Function {
    /// A function with no parameters, whose only state is unreachable.
    pub fn new(name: Name, results: Vec<Class>) -> Function {
        Function {
            name,
            vars: PrimaryMap::new(),
            states: [State::default()].into_iter().collect(),
            results,
            is_bounded: false,
            is_constant: false,
        }
    }

    pub fn params(&self) -> &[Var] {
        &self.states[StateId::ENTRY].params
    }

    pub fn fresh(&mut self, class: Class) -> Var {
        self.vars.push(VarInfo { name: Name::NONE, class })
    }

    /// A new variable of the same name and class.
    pub fn twin(&mut self, var: Var) -> Var {
        self.vars.push(self.vars[var])
    }

    pub fn class_of(&self, operand: Operand) -> Class {
        match operand {
            Operand::Var(var) => self.vars[var].class,
            Operand::Int(_) => Class::Int,
            Operand::Float(_) => Class::Float,
            Operand::Static(_) => Class::Cell,
        }
    }
}
