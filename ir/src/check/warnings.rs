//! What is allowed, but most likely a mistake.

use super::body::Body;
use super::context::Context;
use super::coverage::unreachable;
use super::names::{Def, Mention, Space};
use super::table::{Head, Ty};
use crate::diagnostic::{Diagnostic, Kind};
use crate::source::{FileId, Span};
use crate::typed::{Pattern, Type};
use cranelift_entity::EntitySet;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Warnings {
    found: Vec<Diagnostic>,
    /// For each file, those that define the names that it uses without a prefix.
    uses: FxHashMap<FileId, FxHashSet<FileId>>,
    /// The places of the imports with a prefix that is used.
    used_prefixes: FxHashSet<Span>,
    /// The search for unreachable arms has steps of its own, since to run out of them is no error.
    pub steps_spent: u64,
}

impl Context<'_> {
    fn wants_warnings(&self, file: FileId) -> bool {
        self.options.warnings && !self.sources.files[file].is_standard
    }

    /// Notes that `name` means something that the file `home` defines.
    pub fn note_use(&mut self, name: Mention, home: FileId) {
        let file = name.span.file;
        match name.prefix {
            _ if !self.wants_warnings(file) => {}
            Some(prefix) => {
                self.warnings.used_prefixes.extend(self.modules.files[file].prefixes.get(prefix).map(|it| it.1))
            }
            None => _ = self.warnings.uses.entry(file).or_default().insert(home),
        }
    }

    /// All warnings, in the order of the source.
    pub fn finish_warnings(&mut self) -> Vec<Diagnostic> {
        let mut found = std::mem::take(&mut self.warnings.found);
        let used = self.used_imports();
        for (_, module) in self.modules.files.iter().filter(|&(file, _)| self.wants_warnings(file)) {
            let unused = module.imports.iter().chain(module.prefixes.values()).filter(|it| !used.contains(&it.1));
            found.extend(unused.map(|&(imported, span)| {
                let message = format!("no name of `{}` is used through this import", self.sources.files[imported].name);
                Diagnostic::new(Kind::UnusedImport, span, message)
            }));
        }
        found.extend(self.constructor_like_types());
        found.sort_by_key(|warning| warning.span);
        found
    }

    /// The places of the imports through which some file finds a name.
    fn used_imports(&self) -> FxHashSet<Span> {
        let mut used = self.warnings.used_prefixes.clone();
        for (&file, homes) in &self.warnings.uses {
            let imports = &self.modules.files[file].imports;
            used.extend(imports.iter().filter(|it| homes.contains(&it.0)).map(|it| it.1));
            let mut further = homes.clone();
            imports.iter().for_each(|it| _ = further.remove(&it.0));
            self.leads_to(file, &further, &mut EntitySet::new(), &mut EntitySet::new(), &mut used);
        }
        used
    }

    /// Adds the imports on all ways from `file` to one of `goals`, and the files on those ways to `leading`.
    fn leads_to(
        &self,
        file: FileId,
        goals: &FxHashSet<FileId>,
        seen: &mut EntitySet<FileId>,
        leading: &mut EntitySet<FileId>,
        used: &mut FxHashSet<Span>,
    ) {
        for &(imported, span) in &self.modules.files[file].imports {
            if seen.insert(imported) {
                self.leads_to(imported, goals, seen, leading, used);
            }
            if goals.contains(&imported) || leading.contains(imported) {
                leading.insert(file);
                used.insert(span);
            }
        }
    }

    fn constructor_like_types(&self) -> impl Iterator<Item = Diagnostic> {
        self.types.iter().filter(|(_, decl)| self.wants_warnings(decl.span.file)).filter_map(|(id, decl)| {
            let [only] = decl.ctors[..] else { return None };
            let name = &Some(&self.ctors[only]).filter(|ctor| ctor.fields.is_empty())?.name;
            let other = self.names.find(decl.span.file, Space::Type, name)?;
            let message = format!("`{name}` is a new constructor of `{}` here, not the type `{name}`", decl.name);
            let warning = Diagnostic::new(Kind::ConstructorLikeType, decl.span, message);
            let takes_arguments = matches!(other, Def::Type(other) if !self.types[other].generics.is_empty());
            let more = if takes_arguments { format!(", and give `{name}` its arguments") } else { String::new() };
            (!matches!(other, Def::Type(other) if other == id))
                .then(|| warning.note(format!("to give a type another name, write `alias` in place of `type`{more}")))
        })
    }
}

impl Body<'_, '_> {
    pub fn wants_warnings(&self, span: Span) -> bool {
        self.cx.wants_warnings(span.file)
    }

    pub fn warn_of_unused_variables(&mut self) {
        for (local, binding) in self.bindings.iter().filter(|(_, it)| it.wants_use && it.uses == 0) {
            let name = &self.locals[local].name;
            if !name.starts_with('_') && self.wants_warnings(binding.span) {
                let warning = Diagnostic::new(Kind::UnusedVariable, binding.span, format!("`{name}` is never used"));
                self.cx.warnings.found.push(warning.note(format!("if that is meant, name it `_{name}`")));
            }
        }
    }

    pub fn warn_of_unapplied_function(&mut self, ty: Ty, span: Span) {
        if self.table.head(ty) == Some(Head::Fn) {
            let message =
                format!("this statement is a function, of the type `{}`, that is never called", self.show(ty));
            let warning = Diagnostic::new(Kind::UnappliedFunction, span, message);
            self.cx.warnings.found.push(warning.note("call it with its arguments in parentheses"));
        }
    }

    /// Each arm is a pattern, whether it has a guard, and its place.
    pub fn warn_of_unreachable_arms(&mut self, arms: &[(Pattern, bool, Span)], ty: &Type) {
        for span in unreachable(self.cx, self.prelude, &self.alternatives, arms, ty) {
            let warning = Diagnostic::new(Kind::UnreachableArm, span, "this arm is never reached");
            self.cx.warnings.found.push(warning.note("the arms before it cover all that it matches"));
        }
    }
}
