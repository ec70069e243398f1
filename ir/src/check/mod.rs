//! Text to checked program.

mod algebraic;
mod alias;
mod alternatives;
mod body;
mod call;
mod constants;
mod context;
mod coverage;
mod declare;
mod effects;
mod expression;
mod finish;
mod handler;
mod importable;
mod item;
mod kinds;
mod load;
mod names;
mod pattern;
mod print;
mod program;
mod record;
mod signature;
mod suggest;
mod table;
mod unify;
mod warnings;
mod written;

use crate::diagnostic::Diagnostics;
use crate::source::Sources;
use crate::typed::Program;

/// Reads the files that a program imports.
pub trait Loader {
    /// The name and bytes of the file that `import "path"` means in the file named `importer`, or why there is none.
    fn load(&mut self, importer: &str, path: &str) -> Result<(String, Vec<u8>), String>;

    /// What is equal for two names of one file, such as its canonical path.
    fn identity(&mut self, name: &str) -> String {
        name.to_owned()
    }
}

/// The loader for text that has no files beside it.
pub struct NoFiles;

impl Loader for NoFiles {
    fn load(&mut self, _: &str, _: &str) -> Result<(String, Vec<u8>), String> {
        Err("this program is not in a folder".to_owned())
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Check and keep every item of the prelude and the imported standard modules, not only those that are reached.
    pub whole_standard_modules: bool,
    pub warnings: bool,
}

/// Checks a file and all that it imports. The file itself is the first of the program's sources.
///
/// The stack that this needs grows with the program's nesting: a few hundred MiB at the limits.
pub fn check(name: &str, bytes: &[u8], loader: &mut dyn Loader, options: Options) -> Result<Program, Diagnostics> {
    let (mut sources, mut errors) = (Sources::default(), Vec::new());
    let modules = load::load(name, bytes, loader, &mut sources, &mut errors);
    match program::check_program(context::Context::new(&modules, &sources, errors, options)) {
        Ok(program) => Ok(Program { sources, ..program }),
        Err(errors) => Err(Diagnostics::new(sources, errors)),
    }
}

/// Checks a program that imports no files.
pub fn check_text(text: &str) -> Result<Program, Diagnostics> {
    check("main.eir", text.as_bytes(), &mut NoFiles, Options::default())
}
