//! Gives each shape a type that EIR can write, by unification.

use super::live_exprs;
use crate::tuning::emit::MAX_SIZE;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use effc_ir::core::{Atom, Ctor, CtorInfo, CtorOrigin, Expr, FuncId, Prim, Program, Shape, ShapeId, Shapes, Variant};
use effc_ir::entity;
use effc_ir::typed::{self, Type, TypeId};
use effc_ir::union_find::UnionFind;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

entity!(Term, "term");

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// Declared types that hold no function stay.
    Declared,
    /// Each shape of declared constructors gets a type of its own, which always fits.
    Fresh,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Head {
    BuiltIn(&'static str),
    Tuple,
    Array,
    Ref,
    Named(TypeId),
}

pub enum Node {
    /// Nothing determines it.
    Unknown,
    Apply(Head, Vec<Term>),
    /// A type that the printed program declares.
    Fresh(BTreeMap<Ctor, Vec<Term>>),
    /// The same, with one constructor for each of these heads, which are `Array` or `Ref`, of this item.
    Wrapper(Term, Vec<Head>),
}

pub struct Types<'a> {
    program: &'a Program,
    shapes: &'a Shapes,
    source: &'a typed::Program,
    pub style: Style,
    pub nodes: PrimaryMap<Term, Node>,
    sets: UnionFind<Term>,
    terms: SecondaryMap<ShapeId, Option<Term>>,
    /// The operands of `show` and `==`, which must have their types of the source.
    pub shown: Vec<Term>,
    hold_functions: FxHashSet<TypeId>,
    undescribed: Vec<(ShapeId, Term)>,
    /// A cell has the shape of an array. These are the shapes that some primitive uses as the one, and as the other.
    containers: [FxHashSet<ShapeId>; 2],
}

impl<'a> Types<'a> {
    pub fn infer(
        program: &'a Program,
        shapes: &'a Shapes,
        source: &'a typed::Program,
        functions: &[FuncId],
        style: Style,
    ) -> Option<Self> {
        let (nodes, terms, hold_functions) = (PrimaryMap::new(), SecondaryMap::new(), hold_functions(source));
        let mut types = Types {
            sets: UnionFind::default(),
            program,
            shapes,
            source,
            style,
            nodes,
            terms,
            shown: Vec::new(),
            hold_functions,
            undescribed: Vec::new(),
            containers: Default::default(),
        };
        functions.iter().try_for_each(|&func| types.constrain(func))?;
        while let Some((shape, term)) = types.undescribed.pop() {
            let described = types.describe(shape)?;
            types.unify(term, described)?;
        }
        let mut sizes = SecondaryMap::new();
        let all_fit = types.nodes.keys().all(|term| types.size(term, &mut sizes) <= MAX_SIZE || style == Style::Fresh);
        all_fit.then_some(types)
    }

    fn constrain(&mut self, func: FuncId) -> Option<()> {
        let (function, signature) = (&self.program.functions[func], &self.shapes.functions[func]);
        let result = self.term(signature.result);
        if let Some(op) = function.host_op {
            let (op, generics) = (&self.source.ops[op], self.source.effects[self.source.ops[op].effect].generics.len());
            let args: Vec<_> = (0..generics).map(|_| self.nodes.push(Node::Unknown)).collect();
            let declared = self.declared(op.result.as_ref()?, &args)?;
            return if self.style == Style::Declared { self.unify(result, declared) } else { Some(()) };
        }
        for block in function.reverse_postorder().into_iter().map(|block| &function.blocks[block]) {
            block
                .params
                .iter()
                .chain(block.stmts.iter().map(|stmt| &stmt.var))
                .for_each(|&var| _ = self.term(signature.vars[var]));
        }
        for block in function.reverse_postorder().into_iter().map(|block| &function.blocks[block]) {
            for stmt in &block.stmts {
                let Expr::Prim(prim, args) = &stmt.expr else { continue };
                let Some(head) = container_of(*prim) else { continue };
                let first = args.first().and_then(|arg| arg.as_var()).filter(|_| *prim != Prim::RefNew);
                self.containers[usize::from(head == Head::Array)].insert(signature.vars[first.unwrap_or(stmt.var)]);
            }
        }
        for expr in live_exprs(self.program, func) {
            let Expr::Prim(Prim::Show | Prim::Equal, operands) = expr else { continue };
            let common = self.nodes.push(Node::Unknown);
            self.shown.push(common);
            for operand in operands {
                let term = match *operand {
                    Atom::Var(var) => self.term(signature.vars[var]),
                    Atom::Ctor(ctor) => self.data(&[Variant { ctor, fields: Vec::new() }])?,
                    Atom::Int(_) => self.built_in("Int"),
                    Atom::Float(_) => self.built_in("Float"),
                    Atom::Str(_) => self.built_in("Str"),
                };
                self.unify(common, term)?;
            }
        }
        Some(())
    }

    fn term(&mut self, shape: ShapeId) -> Term {
        *self.terms[shape].get_or_insert_with(|| {
            let term = self.nodes.push(Node::Unknown);
            self.undescribed.push((shape, term));
            term
        })
    }

    fn built_in(&mut self, name: &'static str) -> Term {
        self.nodes.push(Node::Apply(Head::BuiltIn(name), Vec::new()))
    }

    fn describe(&mut self, shape: ShapeId) -> Option<Term> {
        Some(match &self.shapes.shapes[shape] {
            Shape::Int => self.built_in("Int"),
            Shape::Float => self.built_in("Float"),
            Shape::Str => self.built_in("Str"),
            Shape::Array(item) => {
                let item = self.term(*item);
                self.nodes.push(match self.containers.each_ref().map(|shapes| shapes.contains(&shape)) {
                    [true, true] => Node::Wrapper(item, vec![Head::Array, Head::Ref]),
                    [true, false] => Node::Apply(Head::Ref, vec![item]),
                    [false, _] => Node::Apply(Head::Array, vec![item]),
                })
            }
            Shape::Data(variants) => self.data(variants)?,
        })
    }

    fn data(&mut self, variants: &[Variant]) -> Option<Term> {
        let (program, source) = (self.program, self.source);
        let head = |variant: &Variant| match program.ctors[variant.ctor].origin {
            CtorOrigin::Bool => Some(Head::BuiltIn("Bool")),
            CtorOrigin::Tuple if variants.len() == 1 => Some(Head::Tuple),
            CtorOrigin::Declared(id)
                if self.style == Style::Declared && variant.fields.len() == source.ctors[id].fields.len() =>
            {
                Some(source.ctors[id].owner).filter(|owner| !self.hold_functions.contains(owner)).map(Head::Named)
            }
            _ => None,
        };
        let Some(first) = variants.first().map(head) else { return Some(self.nodes.push(Node::Unknown)) };
        let common = first.filter(|_| variants.iter().all(|variant| head(variant) == first));
        let fields = variants
            .iter()
            .map(|variant| (variant.ctor, variant.fields.iter().map(|&field| self.term(field)).collect()));
        let fields: BTreeMap<Ctor, Vec<Term>> = fields.collect();
        let node = match common {
            Some(Head::Named(owner)) => {
                let args: Vec<_> =
                    source.types[owner].generics.iter().map(|_| self.nodes.push(Node::Unknown)).collect();
                for (ctor, terms) in fields {
                    let CtorOrigin::Declared(id) = program.ctors[ctor].origin else { continue };
                    for (ty, term) in source.ctors[id].fields.iter().zip(terms) {
                        let declared = self.declared(ty, &args)?;
                        self.unify(declared, term)?;
                    }
                }
                Node::Apply(Head::Named(owner), args)
            }
            Some(head) => Node::Apply(head, fields.into_values().flatten().collect()),
            None => Node::Fresh(fields),
        };
        Some(self.nodes.push(node))
    }

    fn declared(&mut self, ty: &Type, args: &[Term]) -> Option<Term> {
        let (head, parts) = match ty {
            Type::Param(index) => return Some(args[*index as usize]),
            other => split(other)?,
        };
        let parts = parts.iter().map(|part| self.declared(part, args)).collect::<Option<_>>()?;
        Some(self.nodes.push(Node::Apply(head, parts)))
    }

    pub fn root(&self, term: Term) -> Term {
        self.sets.root(term)
    }

    pub fn of(&self, shape: ShapeId) -> Option<Term> {
        self.terms[shape].map(|term| self.root(term))
    }

    /// It allows cycles, which `size` finds.
    fn unify(&mut self, left: Term, right: Term) -> Option<()> {
        let mut pending = vec![(left, right)];
        while let Some((left, right)) = pending.pop() {
            let (left, right) = (self.sets.find(left), self.sets.find(right));
            if left == right {
                continue;
            }
            self.sets.link(right, left);
            let merged = std::mem::replace(&mut self.nodes[right], Node::Unknown);
            match (&mut self.nodes[left], merged) {
                (_, Node::Unknown) => {}
                (kept @ Node::Unknown, known) => *kept = known,
                (Node::Apply(head, parts), Node::Apply(other, others))
                    if *head == other && parts.len() == others.len() =>
                {
                    pending.extend(parts.iter().copied().zip(others));
                }
                (Node::Fresh(variants), Node::Fresh(others)) => {
                    for (ctor, fields) in others {
                        pending
                            .extend(variants.entry(ctor).or_insert_with(|| fields.clone()).iter().copied().zip(fields));
                    }
                }
                _ => return None,
            }
        }
        Some(())
    }

    /// How long the type is when it is written out. In the fresh style, one that is too long gets a name.
    fn size(&mut self, term: Term, sizes: &mut SecondaryMap<Term, usize>) -> usize {
        let term = self.sets.find(term);
        let Node::Apply(head, parts) = &self.nodes[term] else { return 1 };
        if sizes[term] == 0 {
            let (head, parts) = (*head, parts.clone());
            sizes[term] = usize::MAX;
            sizes[term] = parts.iter().fold(1, |size: usize, &part| size.saturating_add(self.size(part, sizes)));
            if sizes[term] > MAX_SIZE && self.style == Style::Fresh {
                let is_it = |info: &CtorInfo| info.origin == CtorOrigin::Tuple && info.arity == parts.len();
                let ctor = self.program.ctors.iter().find(|(_, info)| is_it(info)).map(|(ctor, _)| ctor);
                self.nodes[term] = match head {
                    Head::Array | Head::Ref => Node::Wrapper(parts[0], vec![head]),
                    _ => Node::Fresh(ctor.into_iter().zip([parts]).collect()),
                };
                return 1;
            }
        }
        sizes[term]
    }
}

/// What a primitive makes, or takes first, if that is an array or a cell.
pub fn container_of(prim: Prim) -> Option<Head> {
    use Prim::*;
    match prim {
        ArrayEmpty | ArrayLength | ArrayGet | ArraySet | ArrayPush | ArrayPop => Some(Head::Array),
        RefNew | RefGet | RefTake | RefSet | RefSame => Some(Head::Ref),
        _ => None,
    }
}

/// The head and the arguments of any type but a generic, a function or a row.
pub fn split(ty: &Type) -> Option<(Head, &[Type])> {
    Some(match ty {
        Type::Int => (Head::BuiltIn("Int"), &[]),
        Type::Float => (Head::BuiltIn("Float"), &[]),
        Type::Bool => (Head::BuiltIn("Bool"), &[]),
        Type::Str => (Head::BuiltIn("Str"), &[]),
        Type::Never => (Head::BuiltIn("Never"), &[]),
        Type::Tuple(fields) => (Head::Tuple, fields),
        Type::Array(item) => (Head::Array, std::slice::from_ref(item)),
        Type::Named(id, args) => (Head::Named(*id), args),
        Type::Param(_) | Type::Fn(_) | Type::Row(_) => return None,
    })
}

/// Visits the declared types that the fields of `id` name, and `None` for each function or row in them.
pub fn each_mention(source: &typed::Program, id: TypeId, mut visit: impl FnMut(Option<TypeId>)) {
    let mut pending: Vec<_> = source.types[id].ctors.iter().flat_map(|&ctor| &source.ctors[ctor].fields).collect();
    while let Some(ty) = pending.pop() {
        match (ty, split(ty)) {
            (Type::Param(_), _) => {}
            (_, None) => visit(None),
            (_, Some((head, parts))) => {
                pending.extend(parts);
                if let Head::Named(named) = head {
                    visit(Some(named));
                }
            }
        }
    }
}

fn hold_functions(source: &typed::Program) -> FxHashSet<TypeId> {
    let (mut users, mut pending) = (SecondaryMap::<TypeId, Vec<TypeId>>::new(), Vec::new());
    for id in source.types.keys() {
        each_mention(source, id, |mention| mention.map_or(&mut pending, |named| &mut users[named]).push(id));
    }
    let mut found = FxHashSet::default();
    while let Some(id) = pending.pop() {
        if found.insert(id) {
            pending.extend(&users[id]);
        }
    }
    found
}
