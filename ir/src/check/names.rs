//! The top-level names of all files, and which of them each file sees.

use super::alias::AliasId;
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
use std::fmt;

/// A name where it is used.
#[derive(Clone, Copy)]
pub struct Mention<'a> {
    pub prefix: Option<&'a str>,
    pub text: &'a str,
    pub span: Span,
}

impl<'a> From<&'a ast::Name> for Mention<'a> {
    fn from(name: &'a ast::Name) -> Self {
        Mention { prefix: name.prefix.as_deref(), text: &name.text, span: name.span }
    }
}

impl fmt::Display for Mention<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.prefix.map_or(Ok(()), |prefix| write!(out, "{prefix}."))?;
        out.write_str(self.text)
    }
}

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
    /// Of a type or of a row, by its namespace.
    Alias(AliasId),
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

    pub fn define(
        &mut self,
        space: Space,
        name: Mention<'a>,
        def: Def<'a>,
        is_private: bool,
    ) -> Result<(), Diagnostic> {
        let Mention { text: name, span, .. } = name;
        let is_standard = self.sources.files[span.file].is_standard;
        let is_private = is_private || name == "main" || is_standard && standard::is_private(name);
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
            if rank == Rank::Own && entry.is_private {
                return [Some((rank, *entry)), None];
            }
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

    /// As `resolve`, but silent.
    pub fn look_up(&self, space: Space, name: Mention) -> Option<Def<'a>> {
        match name.prefix {
            Some(prefix) => Some(self.item_of(self.prefixed(name.span.file, prefix)?, space, name.text)?.def),
            None => self.find(name.span.file, space, name.text),
        }
    }

    /// The module that `file` imports with this prefix.
    pub fn prefixed(&self, file: FileId, prefix: &str) -> Option<FileId> {
        self.modules.files[file].prefixes.get(prefix).map(|&(module, _)| module)
    }

    fn defined_in(&self, module: FileId, space: Space, name: &str) -> Option<&Entry<'a>> {
        self.entries.get(name)?.iter().find(|entry| entry.space == space && entry.span.file == module)
    }

    /// What `prefix.name` means, if the prefix is for `module`.
    fn item_of(&self, module: FileId, space: Space, name: &str) -> Option<&Entry<'a>> {
        let public = |name: &str| self.defined_in(module, space, name).filter(|entry| !entry.is_private);
        let file = &self.sources.files[module];
        public(name).or_else(|| public(&format!("{}_{name}", standard::stem(&file.name))).filter(|_| file.is_standard))
    }

    /// How `file` writes the item `name` of `home`, if it can.
    pub fn spelling(&self, file: FileId, space: Space, name: &str, home: FileId) -> Option<String> {
        if self.nearest(file, space, name)[0].is_some_and(|(_, entry)| entry.span.file == home) {
            return Some(name.to_owned());
        }
        let prefixes = self.modules.files[file].prefixes.iter().filter(|(_, it)| it.0 == home);
        self.item_of(home, space, name).and(prefixes.map(|(prefix, _)| format!("{prefix}.{name}")).min())
    }

    /// Why no plain import would give `file` a name for an item of `home`.
    pub fn why_unnamed(&self, file: FileId, space: Space, name: &str, home: FileId) -> Option<&'static str> {
        if self.spelling(file, space, name, home).is_some() {
            None
        } else if self.defined_in(home, space, name).is_some_and(|entry| entry.is_private) {
            Some("it is private there")
        } else {
            self.nearest(file, space, name)[0].map(|_| "that name means another here, so import it with a prefix")
        }
    }

    /// Whether only `module` sees its constructor of this name.
    pub fn is_private_ctor(&self, module: FileId, name: &str) -> bool {
        self.defined_in(module, Space::Ctor, name).is_some_and(|entry| entry.is_private)
    }

    /// What `name` means, and the file that defines it. An error that follows from an earlier one is `None`.
    pub fn resolve(
        &self,
        space: Space,
        name: Mention,
        locals: impl Iterator<Item = &'a str>,
    ) -> Result<(Def<'a>, FileId), Option<Diagnostic>> {
        let Mention { prefix, text, span } = name;
        let nearest = match prefix {
            Some(prefix) => {
                let entry = self.prefixed(span.file, prefix).and_then(|module| self.item_of(module, space, text));
                [entry.map(|&entry| (Rank::Own, entry)), None]
            }
            None => self.nearest(span.file, space, text),
        };
        match (nearest, prefix) {
            ([Some(_), Some((Rank::ImportedFile, _))], _) => Err(None),
            ([Some((near, first)), Some((far, second))], _) if near == far => {
                Err(Some(self.clash(text, span, &first, &second)))
            }
            ([Some((_, Entry { def: Def::Broken, .. })), _], _) => Err(None),
            ([Some((_, entry)), _], _) => Ok((entry.def, entry.span.file)),
            _ if !self.modules.is_complete => Err(None),
            (_, Some(prefix)) => Err(Some(self.unknown_after(prefix, space, name))),
            (_, None) => Err(Some(self.unknown(space, text, span, locals))),
        }
    }

    fn unknown_after(&self, prefix: &str, space: Space, name: Mention) -> Diagnostic {
        let Mention { text, span, .. } = name;
        let Some(module) = self.prefixed(span.file, prefix) else {
            let error = Diagnostic::new(Kind::UnknownName, span, format!("unknown prefix `{prefix}`"));
            let error = error.note("an import gets a prefix with `as`, and only its own file sees that");
            return with_suggestion(error, prefix, self.modules.files[span.file].prefixes.keys().map(|it| &**it));
        };
        let file = &self.sources.files[module];
        let error =
            Diagnostic::new(Kind::UnknownName, span, format!("`{}` has no {} `{text}`", file.name, space.noun()));
        if let Some(private) = self.defined_in(module, space, text).filter(|_| !file.is_standard) {
            return error.label(private.span, "this one is private");
        } else if self.defined_in(self.modules.prelude, space, text).is_some_and(|entry| !entry.is_private) {
            return error.note("the prelude has it, and that takes no prefix");
        }
        let stem = format!("{}_", standard::stem(&file.name));
        let names = self.entries.keys().flat_map(|&name| [Some(name), name.strip_prefix(&stem)]).flatten();
        let own = names.filter(|name| self.item_of(module, space, name).is_some());
        let own: Vec<_> = own.map(|name| format!("{prefix}.{name}")).collect();
        with_suggestion(error, &name.to_string(), own.iter().map(String::as_str))
    }

    fn unknown(&self, space: Space, name: &str, span: Span, locals: impl Iterator<Item = &'a str>) -> Diagnostic {
        let error = Diagnostic::new(Kind::UnknownName, span, format!("unknown {} `{name}`", space.noun()));
        let mut others = [Space::Type, Space::Effect, Space::Ctor].into_iter();
        if let Some(other) = others.find(|&other| self.find(span.file, other, name).is_some()) {
            return error.label(span, format!("there is only the {} `{name}`", other.noun()));
        }
        let prefixes = self.modules.files[span.file].prefixes.iter();
        if let Some((prefix, _)) = prefixes.filter(|(_, it)| self.item_of(it.0, space, name).is_some()).min() {
            return error.label(span, format!("did you mean `{prefix}.{name}`?"));
        }
        let is_withheld = |entry: &&Entry| {
            let file = entry.span.file;
            entry.space == space && self.ranks[span.file][file] < Rank::Hidden && !self.sources.files[file].is_standard
        };
        if let Some(private) = self.entries.get(name).into_iter().flatten().find(is_withheld) {
            return error.label(private.span, "this one is private to its file");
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
