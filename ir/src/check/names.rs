//! The top-level names of all files, and which of them each file sees.

use super::importable::module_with;
use super::load::Modules;
use super::suggest::with_suggestion;
use crate::builtin::Builtin;
use crate::diagnostic::{Diagnostic, Kind};
use crate::source::{FileId, Sources, Span};
use crate::standard;
use crate::syntax::ast;
use crate::typed::{CtorId, EffectId, OpId, Type, TypeId};
use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Space {
    Type,
    Effect,
    Ctor,
    /// Functions, operations and handlers.
    Value,
    Law,
}

impl Space {
    fn noun(self) -> &'static str {
        match self {
            Space::Type => "type",
            Space::Effect => "effect",
            Space::Ctor => "constructor",
            Space::Value => "name",
            Space::Law => "law",
        }
    }
}

#[derive(Clone, Copy)]
pub enum Def<'a> {
    Primitive(fn() -> Type),
    Array,
    Type(TypeId),
    Effect(EffectId),
    Ctor(CtorId),
    Op(OpId),
    Builtin(Builtin),
    Function(&'a ast::Function),
    Handler(&'a ast::Handler),
    Law,
    /// A definition that is not allowed, which has been reported.
    Broken,
}

/// How a file sees another's names. Of two definitions, the one that comes first here shadows the other.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Own,
    ImportedFile,
    ImportedStandard,
    Prelude,
    Indirect,
    #[default]
    Hidden,
}

#[derive(Clone, Copy)]
struct Entry<'a> {
    space: Space,
    def: Def<'a>,
    span: Span,
    is_private: bool,
}

pub struct Names<'a> {
    modules: &'a Modules,
    sources: &'a Sources,
    entries: FxHashMap<&'a str, SmallVec<[Entry<'a>; 1]>>,
    ranks: SecondaryMap<FileId, SecondaryMap<FileId, Rank>>,
}

impl<'a> Names<'a> {
    pub fn new(modules: &'a Modules, sources: &'a Sources) -> Self {
        let mut ranks = SecondaryMap::new();
        for file in modules.files.keys() {
            ranks[file] = ranks_from(file, modules, sources);
        }
        Self { modules, sources, entries: FxHashMap::with_capacity_and_hasher(200, Default::default()), ranks }
    }

    pub fn define(&mut self, space: Space, name: &'a str, span: Span, def: Def<'a>) -> Result<(), Diagnostic> {
        let is_private = name == "main" || standard::is_private(name) && self.sources.files[span.file].is_standard;
        let entries = self.entries.entry(name).or_default();
        let Some(other) = entries.iter_mut().find(|entry| entry.space == space && entry.span.file == span.file) else {
            entries.push(Entry { space, def, span, is_private });
            return Ok(());
        };
        other.def = Def::Broken;
        let error = defined_twice(name, other.span.min(span), other.span.max(span));
        let differ = space == Space::Value;
        Err(if differ { error.note("functions, operations and handlers share one namespace") } else { error })
    }

    fn rank(&self, file: FileId, entry: &Entry) -> Rank {
        if entry.is_private && entry.span.file != file { Rank::Hidden } else { self.ranks[file][entry.span.file] }
    }

    /// The two nearest definitions that `file` sees.
    fn nearest(&self, file: FileId, space: Space, name: &str) -> [Option<(Rank, Entry<'a>)>; 2] {
        let mut nearest = [None, None];
        for entry in self.entries.get(name).into_iter().flatten().filter(|entry| entry.space == space) {
            let rank = self.rank(file, entry);
            let beats = |other: Option<(Rank, Entry)>| rank < other.map_or(Rank::Hidden, |(rank, _)| rank);
            if beats(nearest[0]) {
                nearest = [Some((rank, *entry)), nearest[0]];
            } else if beats(nearest[1]) {
                nearest[1] = Some((rank, *entry));
            }
        }
        nearest
    }

    pub fn find(&self, file: FileId, space: Space, name: &str) -> Option<Def<'a>> {
        self.nearest(file, space, name)[0].map(|(_, entry)| entry.def)
    }

    /// What `name` means at `span`. An error that follows from an earlier one is `None`.
    pub fn resolve(
        &self,
        space: Space,
        name: &str,
        span: Span,
        locals: impl Iterator<Item = &'a str>,
    ) -> Result<Def<'a>, Option<Diagnostic>> {
        match self.nearest(span.file, space, name) {
            [Some(_), Some((Rank::ImportedFile, _))] => Err(None),
            [Some((near, first)), Some((far, second))] if near == far => {
                Err(Some(self.clash(name, span, &first, &second)))
            }
            [Some((_, Entry { def: Def::Broken, .. })), _] => Err(None),
            [Some((_, entry)), _] => Ok(entry.def),
            [None, _] => Err(self.modules.is_complete.then(|| self.unknown(space, name, span, locals))),
        }
    }

    fn unknown(&self, space: Space, name: &str, span: Span, locals: impl Iterator<Item = &'a str>) -> Diagnostic {
        let error = Diagnostic::new(Kind::UnknownName, span, format!("unknown {} `{name}`", space.noun()));
        let mut others = [Space::Type, Space::Effect, Space::Ctor].into_iter();
        if let Some(other) = others.find(|&other| self.find(span.file, other, name).is_some()) {
            return error.label(span, format!("there is only the {} `{name}`", other.noun()));
        }
        let error = match module_with(space, name) {
            Some(module) => error.note(format!("a standard module has it: add `import {module}`")),
            None => error,
        };
        let visible = self.entries.keys().copied().filter(|name| self.find(span.file, space, name).is_some());
        with_suggestion(error, name, visible.chain(locals))
    }

    fn clash(&self, name: &str, span: Span, first: &Entry, second: &Entry) -> Diagnostic {
        let [one, other] = [first, second].map(|entry| &self.sources.files[entry.span.file].name);
        Diagnostic::new(
            Kind::ImportClash,
            span,
            format!("the name `{name}` clashes: both `{one}` and `{other}` define it"),
        )
        .label(first.span, "one definition")
        .label(second.span, "the other")
    }

    /// The names that a file and the files that it imports define twice between them.
    pub fn clashes(&self) -> Vec<Diagnostic> {
        let importers: Vec<_> = self.modules.files.iter().filter(|(_, module)| !module.imports.is_empty()).collect();
        let mut clashes = Vec::new();
        let repeated = self.entries.iter().filter(|(_, entries)| entries.len() > 1).flat_map(|(name, entries)| {
            let is_repeated =
                |space: &Space| entries.iter().filter(|entry| entry.space == *space && !entry.is_private).count() > 1;
            [Space::Type, Space::Effect, Space::Ctor, Space::Value]
                .into_iter()
                .filter(is_repeated)
                .map(move |space| (name, space))
        });
        for (&name, space) in repeated {
            for &(file, module) in &importers {
                if let [Some((_, first)), Some((Rank::ImportedFile, second))] = self.nearest(file, space, name)
                    && let Some(&(_, import)) = module.imports.iter().find(|import| import.0 == second.span.file)
                {
                    clashes.push(self.clash(name, import, &first, &second).note("rename one of them"));
                    break;
                }
            }
        }
        clashes
    }
}

pub fn defined_twice(name: &str, first: Span, second: Span) -> Diagnostic {
    Diagnostic::new(Kind::DefinedTwice, second, format!("`{name}` is defined twice")).label(first, "first defined here")
}

fn ranks_from(file: FileId, modules: &Modules, sources: &Sources) -> SecondaryMap<FileId, Rank> {
    let mut ranks = SecondaryMap::new();
    let mut pending = vec![file];
    while let Some(next) = pending.pop() {
        for &(imported, _) in &modules.files[next].imports {
            if std::mem::replace(&mut ranks[imported], Rank::Indirect) == Rank::Hidden {
                pending.push(imported);
            }
        }
    }
    for &(imported, _) in &modules.files[file].imports {
        ranks[imported] = if sources.files[imported].is_standard { Rank::ImportedStandard } else { Rank::ImportedFile };
    }
    ranks[modules.prelude] = Rank::Prelude;
    ranks[file] = Rank::Own;
    ranks
}
