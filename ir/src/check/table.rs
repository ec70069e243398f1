//! The types of one item while they are inferred: a graph of nodes, in which a solved variable links to its value.

use super::written::BROKEN;
use crate::limits;
use crate::typed::{EffectId, FnType, Generic, Label, Row, Type, TypeId};
use crate::union_find::UnionFind;
use smallvec::SmallVec;

/// A type or a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ty(pub u32);
cranelift_entity::entity_impl!(Ty);

pub type Tys = SmallVec<[Ty; 6]>;

impl Ty {
    pub const INT: Ty = Ty(0);
    pub const FLOAT: Ty = Ty(1);
    pub const BOOL: Ty = Ty(2);
    pub const STR: Ty = Ty(3);
    pub const NEVER: Ty = Ty(4);
    pub const UNIT: Ty = Ty(5);
    pub const EMPTY_ROW: Ty = Ty(6);
    pub const ERROR: Ty = Ty(7);

    /// What stands for this type in the tree until the item's inference ends.
    pub fn pending(self) -> Type {
        Type::Param(self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Head {
    Int,
    Float,
    Bool,
    Str,
    Never,
    Tuple,
    Array,
    Named(TypeId),
    /// Of the parameters, the result and the row.
    Fn,
    Param(u32),
    RowParam(u32),
    EmptyRow,
    /// Of the effect's arguments and the rest of the row.
    Label(EffectId),
    /// Fits everything, so that one mistake gives one message.
    Error,
}

#[derive(Clone, Copy)]
pub enum Node {
    /// `age` is the oldest variable whose value mentions this one.
    Variable { age: u32, is_row: bool },
    /// `size` is 0 until the node is known to hold no variable.
    Built { head: Head, start: u32, length: u32, size: u32 },
}

pub struct Table {
    pub nodes: Vec<Node>,
    pub links: UnionFind<Ty>,
    parts: Vec<Ty>,
    pub steps_left: u64,
    /// A type has passed the limit on size, or the steps have run out. Nothing is unified any more.
    pub has_overflowed: bool,
    /// The item uses something that has an error.
    pub is_tainted: bool,
}

impl Table {
    pub fn new(steps_left: u64) -> Self {
        let mut nodes = Vec::with_capacity(64);
        let constants =
            [Head::Int, Head::Float, Head::Bool, Head::Str, Head::Never, Head::Tuple, Head::EmptyRow, Head::Error];
        nodes.extend(constants.map(|head| Node::Built { head, start: 0, length: 0, size: 1 }));
        Self {
            nodes,
            links: UnionFind::default(),
            parts: Vec::with_capacity(64),
            steps_left,
            has_overflowed: false,
            is_tainted: false,
        }
    }

    pub fn spend(&mut self, steps: usize) {
        self.steps_left = self.steps_left.saturating_sub(steps as u64);
        self.has_overflowed |= self.steps_left == 0;
    }

    pub fn check_size(&mut self, size: u32) {
        self.has_overflowed |= size > limits::TYPE_SIZE;
    }

    /// Variables made from now on are at least this young.
    pub fn now(&self) -> u32 {
        self.nodes.len() as u32
    }

    pub fn variable(&mut self, is_row: bool) -> Ty {
        self.nodes.push(Node::Variable { age: self.now(), is_row });
        Ty(self.now() - 1)
    }

    pub fn fresh(&mut self) -> Ty {
        self.variable(false)
    }

    pub fn fresh_for(&mut self, generics: &[Generic]) -> Tys {
        self.spend(generics.len());
        generics
            .iter()
            .map(|generic| if self.has_overflowed { Ty::ERROR } else { self.variable(generic.is_row) })
            .collect()
    }

    pub fn build(&mut self, head: Head, parts: &[Ty]) -> Ty {
        // A node's memory costs more than a visit to it.
        self.spend(2 + parts.len());
        if self.has_overflowed {
            return Ty::ERROR;
        }
        self.nodes.push(Node::Built { head, start: self.parts.len() as u32, length: parts.len() as u32, size: 0 });
        self.parts.extend_from_slice(parts);
        Ty(self.now() - 1)
    }

    pub fn function(&mut self, params: &[Ty], result: Ty, row: Ty) -> Ty {
        self.build(Head::Fn, &params.iter().copied().chain([result, row]).collect::<Tys>())
    }

    pub fn label(&mut self, effect: EffectId, args: &[Ty], rest: Ty) -> Ty {
        self.build(Head::Label(effect), &args.iter().copied().chain([rest]).collect::<Tys>())
    }

    /// Follows links.
    pub fn find(&mut self, ty: Ty) -> Ty {
        self.links.find(ty)
    }

    /// `None` for an unsolved variable.
    pub fn head(&mut self, ty: Ty) -> Option<Head> {
        let root = self.find(ty);
        if let Node::Built { head, .. } = self.nodes[root.0 as usize] { Some(head) } else { None }
    }

    pub fn parts(&mut self, ty: Ty) -> Tys {
        let root = self.find(ty);
        match self.nodes[root.0 as usize] {
            Node::Built { start, length, .. } => Tys::from_slice(&self.parts[start as usize..][..length as usize]),
            _ => Tys::new(),
        }
    }

    /// The parameters, result and row of a function type.
    pub fn as_function(&mut self, ty: Ty) -> Option<(Tys, Ty, Ty)> {
        let mut parts = (self.head(ty)? == Head::Fn).then(|| self.parts(ty))?;
        let (row, result) = (parts.pop()?, parts.pop()?);
        Some((parts, result, row))
    }

    /// The first effect of a row, its arguments, and the rest of the row.
    pub fn as_label(&mut self, row: Ty) -> Option<(EffectId, Tys, Ty)> {
        let Head::Label(effect) = self.head(row)? else { return None };
        let mut parts = self.parts(row);
        let rest = parts.pop()?;
        self.spend(1);
        Some((effect, parts, rest))
    }

    /// A written type, with `args` for its variables.
    pub fn instantiate(&mut self, ty: &Type, args: &[Ty]) -> Ty {
        let (head, parts) = match ty {
            _ if self.has_overflowed => return Ty::ERROR,
            Type::Int => return Ty::INT,
            Type::Float => return Ty::FLOAT,
            Type::Bool => return Ty::BOOL,
            Type::Str => return Ty::STR,
            Type::Never => return Ty::NEVER,
            Type::Tuple(items) if items.is_empty() => return Ty::UNIT,
            Type::Param(index) => return self.argument(*index, args),
            Type::Fn(function) => return self.instantiate_function(function, args),
            Type::Row(row) => return self.instantiate_row(row, args),
            Type::Tuple(items) => (Head::Tuple, &**items),
            Type::Array(item) => (Head::Array, std::slice::from_ref(&**item)),
            Type::Named(id, parts) => (Head::Named(*id), &**parts),
        };
        let parts = self.instantiate_all(parts, args);
        self.build(head, &parts)
    }

    fn argument(&mut self, index: u32, args: &[Ty]) -> Ty {
        self.is_tainted |= index == BROKEN;
        args.get(index as usize).copied().unwrap_or(Ty::ERROR)
    }

    pub fn instantiate_all(&mut self, types: &[Type], args: &[Ty]) -> Tys {
        types.iter().map(|ty| self.instantiate(ty, args)).collect()
    }

    pub fn instantiate_function(&mut self, function: &FnType, args: &[Ty]) -> Ty {
        let params = self.instantiate_all(&function.params, args);
        let (result, row) = (self.instantiate(&function.result, args), self.instantiate_row(&function.row, args));
        self.function(&params, result, row)
    }

    pub fn instantiate_row(&mut self, row: &Row, args: &[Ty]) -> Ty {
        let tail = row.tail.map_or(Ty::EMPTY_ROW, |index| self.argument(index, args));
        self.instantiate_labels(&row.labels, args, tail)
    }

    pub fn instantiate_labels(&mut self, labels: &[Label], args: &[Ty], tail: Ty) -> Ty {
        labels.iter().rfold(tail, |rest, label| {
            let parts = self.instantiate_all(&label.args, args);
            self.label(label.effect, &parts, rest)
        })
    }
}
