//! Finds and parses a file and all that it imports.

use super::Loader;
use super::names::defined_twice;
use super::suggest::with_suggestion;
use crate::diagnostic::{Diagnostic, Kind};
use crate::source::{FileId, Sources, Span};
use crate::syntax::{add_file, ast, parse};
use crate::{limits, standard};
use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

pub struct Module {
    pub syntax: ast::Module,
    /// Those without a prefix.
    pub imports: Vec<(FileId, Span)>,
    pub prefixes: FxHashMap<Box<str>, (FileId, Span)>,
}

pub struct Modules {
    pub files: PrimaryMap<FileId, Module>,
    pub root: FileId,
    pub prelude: FileId,
    /// `std.ref`, if any file imports it.
    pub cells: Option<FileId>,
    /// Every item was read, so a name that none defines is the user's mistake.
    pub is_complete: bool,
}

pub fn load(
    name: &str,
    bytes: &[u8],
    loader: &mut dyn Loader,
    sources: &mut Sources,
    errors: &mut Vec<Diagnostic>,
) -> Modules {
    let mut state =
        Loading { loader, sources, errors, files: PrimaryMap::new(), known: FxHashMap::default(), path: Vec::new() };
    let identity = state.loader.identity(name);
    let root = state.user_file(identity, name, bytes);
    let prelude = state.standard_module("prelude", standard::PRELUDE);
    let cells = state.known.get(&Key::Standard(standard::CELLS)).copied();
    Modules { files: state.files, root, prelude, cells, is_complete: errors.is_empty() }
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    File(String),
    Standard(&'static str),
}

struct Loading<'a> {
    loader: &'a mut dyn Loader,
    sources: &'a mut Sources,
    errors: &'a mut Vec<Diagnostic>,
    files: PrimaryMap<FileId, Module>,
    known: FxHashMap<Key, FileId>,
    /// The files whose imports are being loaded, outermost first.
    path: Vec<FileId>,
}

impl Loading<'_> {
    fn user_file(&mut self, identity: String, name: &str, bytes: &[u8]) -> FileId {
        let syntax = match add_file(self.sources, name, bytes) {
            Ok(file) => self.parse(file),
            Err(error) => {
                self.errors.push(error);
                ast::Module::default()
            }
        };
        self.add(Key::File(identity), syntax)
    }

    fn standard_module(&mut self, name: &'static str, text: &str) -> FileId {
        if let Some(&file) = self.known.get(&Key::Standard(name)) {
            return file;
        }
        let file = self.sources.add(name.to_owned(), text.to_owned(), true);
        let syntax = self.parse(file);
        self.add(Key::Standard(name), syntax)
    }

    fn parse(&mut self, file: FileId) -> ast::Module {
        let parsed = parse(file, &self.sources.files[file].text);
        self.errors.extend(parsed.errors);
        parsed.module
    }

    fn add(&mut self, key: Key, mut syntax: ast::Module) -> FileId {
        let imports = std::mem::take(&mut syntax.imports);
        let file = self.files.push(Module { syntax, imports: Vec::new(), prefixes: FxHashMap::default() });
        self.known.insert(key, file);
        self.path.push(file);
        for import in imports {
            if self.errors.len() > limits::ERRORS {
                break;
            }
            match (self.import(&import), import.prefix) {
                (Ok(imported), None) => self.files[file].imports.push((imported, import.span)),
                (Ok(imported), Some(prefix)) => {
                    let first = self.files[file].prefixes.insert(prefix.text.clone(), (imported, import.span));
                    self.errors.extend(first.map(|(_, first)| defined_twice(&prefix.text, first, prefix.span)));
                }
                (Err(error), _) => self.errors.push(error),
            }
        }
        self.path.pop();
        file
    }

    fn import(&mut self, import: &ast::Import) -> Result<FileId, Diagnostic> {
        let file = if import.is_file { self.import_file(import) } else { self.import_standard(import) }?;
        let Some(start) = self.path.iter().position(|&open| open == file) else { return Ok(file) };
        let names =
            self.path[start..].iter().chain([&file]).map(|&file| format!("`{}`", self.sources.files[file].name));
        let message = format!("these imports form a cycle: {}", names.collect::<Vec<_>>().join(" -> "));
        Err(Diagnostic::new(Kind::ImportCycle, import.span, message)
            .note("move what the files share to a file of its own"))
    }

    fn import_standard(&mut self, import: &ast::Import) -> Result<FileId, Diagnostic> {
        if let Some((name, text)) = standard::MODULES.iter().find(|(name, _)| *name == import.path) {
            return Ok(self.standard_module(name, text));
        }
        let error =
            Diagnostic::new(Kind::ImportMissing, import.span, format!("there is no standard module `{}`", import.path));
        let wanted = if import.path.contains('.') { import.path.clone() } else { format!("std.{}", import.path) };
        let error = with_suggestion(error, &wanted, standard::MODULES.iter().map(|(name, _)| *name));
        Err(error.note("a file is imported by its path in quotes, as in `import \"lib.eir\"`"))
    }

    fn import_file(&mut self, import: &ast::Import) -> Result<FileId, Diagnostic> {
        let importer = &self.sources.files[import.span.file].name;
        let (name, bytes) = self.loader.load(importer, &import.path).map_err(|cause| {
            Diagnostic::new(Kind::ImportMissing, import.span, format!("cannot import `{}`: {cause}", import.path))
        })?;
        let identity = self.loader.identity(&name);
        if let Some(&file) = self.known.get(&Key::File(identity.clone())) {
            return Ok(file);
        }
        if self.files.len() >= limits::FILES {
            let message = format!("the program has more files than the limit of {}", limits::FILES);
            return Err(Diagnostic::new(Kind::Limit, import.span, message));
        }
        Ok(self.user_file(identity, &name, &bytes))
    }
}
