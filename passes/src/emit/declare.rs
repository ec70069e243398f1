//! The names and declarations of the printed program's types.

use super::names::Names;
use super::types::{Head, Node, Term, Types, each_mention, split};
use crate::tuning::emit::LINE_WIDTH;
use effc_ir::core::{Ctor, CtorOrigin, Program, ShapeId};
use effc_ir::typed::{self, CtorId, Generic, Type, TypeId};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

/// How a constructor is written.
pub enum Spelling<'d> {
    Named(&'d str),
    Tuple,
    Nil,
    Cons,
}

pub struct Declarations<'a> {
    program: &'a Program,
    source: &'a typed::Program,
    pub types: Types<'a>,
    kept: BTreeMap<TypeId, String>,
    kept_ctors: FxHashMap<CtorId, String>,
    fresh: BTreeMap<Term, String>,
    fresh_ctors: FxHashMap<(Term, Ctor), String>,
    wrappers: FxHashMap<(Term, Head), String>,
}

impl<'a> Declarations<'a> {
    /// `None` if `show` would not print what it does in the source.
    pub fn new(program: &'a Program, source: &'a typed::Program, types: Types<'a>) -> Option<Self> {
        let named = types
            .nodes
            .values()
            .filter_map(|node| if let Node::Apply(Head::Named(id), _) = node { Some(*id) } else { None });
        let prelude = source.types.keys().filter(|&id| is_in_prelude(source, id));
        let used = with_mentions(source, named.collect());
        let (mut type_names, mut ctor_names) = (Names::of_types(source), Names::default());
        let (mut kept, mut kept_ctors) = (BTreeMap::new(), FxHashMap::default());
        for id in prelude.chain(used.into_iter().filter(|&id| !is_in_prelude(source, id))) {
            kept.insert(id, type_names.upper(&source.types[id].name, "Type"));
            kept_ctors.extend(
                source.types[id].ctors.iter().map(|&ctor| (ctor, ctor_names.upper(&source.ctors[ctor].name, "Case"))),
            );
        }
        let (mut fresh, mut fresh_ctors, mut wrappers) = (BTreeMap::new(), FxHashMap::default(), FxHashMap::default());
        for (term, node) in &types.nodes {
            if let Node::Wrapper(_, heads) = node {
                fresh.insert(term, type_names.upper("Items", ""));
                wrappers.extend(heads.iter().map(|&head| ((term, head), ctor_names.upper("Items", ""))));
            }
            let Node::Fresh(variants) = node else { continue };
            let hint = match variants.keys().next_back().map(|&ctor| program.ctors[ctor].origin) {
                Some(CtorOrigin::Declared(id)) => &source.types[source.ctors[id].owner].name,
                Some(CtorOrigin::Internal) => "Frame",
                _ => "Data",
            };
            fresh.insert(term, type_names.upper(hint, "Data"));
            fresh_ctors.extend(
                variants
                    .keys()
                    .map(|&ctor| ((term, ctor), ctor_names.upper(program.text(program.ctors[ctor].name), "Case"))),
            );
        }
        let declarations = Declarations { program, source, types, kept, kept_ctors, fresh, fresh_ctors, wrappers };
        declarations.shows_as_source().then_some(declarations)
    }

    fn shows_as_source(&self) -> bool {
        let (mut pending, mut seen, mut named) = (self.types.shown.clone(), FxHashSet::default(), Vec::new());
        while let Some(term) = pending.pop().map(|term| self.types.root(term)) {
            match &self.types.nodes[term] {
                Node::Fresh(_) | Node::Wrapper(..) => return false,
                Node::Apply(head, parts) if seen.insert(term) => {
                    pending.extend(parts);
                    if let Head::Named(id) = head {
                        named.push(*id);
                    }
                }
                _ => {}
            }
        }
        let mut ctors = with_mentions(self.source, named).into_iter().flat_map(|id| &self.source.types[id].ctors);
        ctors.all(|ctor| self.kept_ctors[ctor] == self.source.ctors[*ctor].name)
    }

    pub fn items(&self) -> Vec<String> {
        let kept = self.kept.iter().filter(|(id, _)| !is_in_prelude(self.source, **id)).map(|(&id, name)| {
            let declared = &self.source.types[id];
            let generics = declared.generics.iter().map(|generic| generic.name.clone());
            let ctors = declared.ctors.iter().map(|ctor| {
                let typed::CtorDecl { fields, labels, .. } = &self.source.ctors[*ctor];
                let fields = fields.iter().enumerate().map(|(index, field)| {
                    let label = labels.get(index).map_or(String::new(), |label| format!("{label}: "));
                    label + &self.source_type(field, &declared.generics)
                });
                applied(&self.kept_ctors[ctor], "(", fields, ")")
            });
            declaration(&applied(name, "[", generics, "]"), ctors.collect())
        });
        let fresh = self.fresh.iter().filter_map(|(&term, name)| {
            let variants = match &self.types.nodes[term] {
                Node::Fresh(variants) => variants,
                Node::Wrapper(item, heads) => {
                    let holding = |head| self.head(head, [self.term(*item)].into_iter());
                    let ctors =
                        heads.iter().map(|&head| format!("{}({})", self.wrappers[&(term, head)], holding(head)));
                    return Some(declaration(name, ctors.collect()));
                }
                _ => return None,
            };
            let ctors = variants.iter().map(|(&ctor, fields)| {
                applied(&self.fresh_ctors[&(term, ctor)], "(", fields.iter().map(|&field| self.term(field)), ")")
            });
            Some(declaration(name, ctors.collect()))
        });
        kept.chain(fresh).collect()
    }

    pub fn type_of(&self, shape: ShapeId) -> String {
        self.types.of(shape).map_or("Unit".into(), |term| self.term(term))
    }

    fn term(&self, term: Term) -> String {
        let term = self.types.root(term);
        match &self.types.nodes[term] {
            Node::Apply(head, parts) => self.head(*head, parts.iter().map(|&part| self.term(part))),
            Node::Fresh(_) | Node::Wrapper(..) => self.fresh[&term].clone(),
            _ => "Unit".into(),
        }
    }

    fn source_type(&self, ty: &Type, generics: &[Generic]) -> String {
        match (ty, split(ty)) {
            (Type::Param(index), _) => generics[*index as usize].name.clone(),
            (_, Some((head, parts))) => self.head(head, parts.iter().map(|part| self.source_type(part, generics))),
            (_, None) => unreachable!("a type that holds a function is not kept"),
        }
    }

    fn head(&self, head: Head, parts: impl ExactSizeIterator<Item = String>) -> String {
        match head {
            Head::BuiltIn(name) => name.into(),
            Head::Tuple if parts.len() == 0 => "Unit".into(),
            Head::Tuple => applied("", "(", parts, ")"),
            Head::Array => applied("Array", "[", parts, "]"),
            Head::Ref => applied("Ref", "[", parts, "]"),
            Head::Named(id) => applied(&self.kept[&id], "[", parts, "]"),
        }
    }

    /// A constant that flows nowhere has no shape.
    pub fn spelling(&self, ctor: Ctor, shape: Option<ShapeId>) -> Spelling<'_> {
        if let Some(name) = shape.and_then(|shape| self.fresh_ctors.get(&(self.types.of(shape)?, ctor))) {
            return Spelling::Named(name);
        }
        match self.program.ctors[ctor].origin {
            CtorOrigin::Declared(id) if id == self.source.prelude.nil => Spelling::Nil,
            CtorOrigin::Declared(id) if id == self.source.prelude.cons => Spelling::Cons,
            CtorOrigin::Declared(id) => Spelling::Named(&self.kept_ctors[&id]),
            CtorOrigin::Bool => Spelling::Named(self.program.text(self.program.ctors[ctor].name)),
            _ => Spelling::Tuple,
        }
    }

    /// The constructor around an array or a cell of this shape, if it holds such values again or may be either.
    pub fn wrapper(&self, shape: ShapeId, head: Head) -> Option<&str> {
        self.wrappers.get(&(self.types.of(shape)?, head)).map(String::as_str)
    }

    /// How many constructors a match on this shape has to cover.
    pub fn width(&self, shape: ShapeId) -> usize {
        match self.types.of(shape).map(|term| &self.types.nodes[term]) {
            Some(Node::Fresh(variants)) => variants.len(),
            Some(Node::Wrapper(_, heads)) => heads.len(),
            Some(Node::Apply(Head::Named(id), _)) => self.source.types[*id].ctors.len(),
            Some(Node::Apply(Head::BuiltIn(_), _)) => 2,
            _ => 1,
        }
    }

    pub fn is_bool(&self, shape: ShapeId) -> bool {
        self.types.of(shape).is_some_and(|term| matches!(self.types.nodes[term], Node::Apply(Head::BuiltIn("Bool"), _)))
    }
}

fn is_in_prelude(source: &typed::Program, id: TypeId) -> bool {
    source.types[id].span.file == source.types[source.prelude.list].span.file
}

fn with_mentions(source: &typed::Program, mut pending: Vec<TypeId>) -> BTreeSet<TypeId> {
    let mut found = BTreeSet::new();
    while let Some(id) = pending.pop() {
        if found.insert(id) {
            each_mention(source, id, |mention| pending.extend(mention));
        }
    }
    found
}

/// `name(parts)`, or the name alone if there are none.
pub fn applied(name: &str, open: &str, parts: impl IntoIterator<Item = String>, close: &str) -> String {
    let parts: Vec<_> = parts.into_iter().collect();
    if parts.is_empty() { name.into() } else { format!("{name}{open}{}{close}", parts.join(", ")) }
}

fn declaration(header: &str, ctors: Vec<String>) -> String {
    let line = format!("type {header} = {}", ctors.join(" | "));
    if line.len() <= LINE_WIDTH { line } else { format!("type {header} =\n  | {}", ctors.join("\n  | ")) }
}
