use super::interface::Interface;
use super::{Error, Module};
use crate::Diagnostic;
use crate::pipeline::{Pipeline, on_large_stack};
use crate::source::{Folder, Source};
use effc_ir::check::{Loader, NoFiles};
use std::io;
use std::path::Path;
use std::sync::Arc;

/// Compiles as [`Module::compile`] does, but with options.
#[derive(Clone, Debug, Default)]
pub struct Compiler {
    is_interruptible: bool,
}

impl Compiler {
    /// The options of [`Module::compile`].
    pub fn new() -> Compiler {
        Compiler::default()
    }

    /// Whether a time limit or an [`Interrupter`](crate::Interrupter) can stop the module's calls. It costs a load and a
    /// branch on each turn of a loop.
    pub fn interruptible(mut self, is_interruptible: bool) -> Compiler {
        self.is_interruptible = is_interruptible;
        self
    }

    /// See [`Module::compile`].
    pub fn compile(&self, name: &str, source: &str, functions: &[&str]) -> Result<Module, Error> {
        let source = Source { name: name.to_owned(), bytes: source.into() };
        on_large_stack(|| self.build(&source, &mut NoFiles, functions)).map_err(Error::Io)?
    }

    /// See [`Module::compile_file`].
    pub fn compile_file(&self, path: impl AsRef<Path>, functions: &[&str]) -> Result<Module, Error> {
        let source = Source::read(path.as_ref()).map_err(Error::Io)?;
        on_large_stack(|| self.build(&source, &mut Folder, functions)).map_err(Error::Io)?
    }

    fn build(&self, source: &Source, loader: &mut dyn Loader, functions: &[&str]) -> Result<Module, Error> {
        let rejected = |errors| Error::Rejected(Diagnostic::all(&errors));
        let mut pipeline = Pipeline::new();
        pipeline.is_interruptible = self.is_interruptible;
        let mut program = pipeline.check(source, loader).map_err(rejected)?;
        let (interface, exports) = Interface::new(&program, functions)?;
        let mut module = Module { code: None, interface: Arc::new(interface), is_interruptible: self.is_interruptible };
        if !exports.is_empty() {
            let fused = pipeline.fuse(&mut program, true, &exports);
            let built = pipeline.build(fused, &program, false).map_err(|error| Error::Io(io::Error::other(error)))?;
            module.code = Some(built.module);
        }
        Ok(module)
    }
}
