use super::host::Bridge;
use super::interface::Interface;
use super::marshal::Generics;
use super::{Error, Host, Value};
use crate::Diagnostic;
use crate::pipeline::{Pipeline, on_large_stack};
use crate::source::{Folder, Source};
use effc_backend::{self as backend, Status};
use effc_ir::check::{Loader, NoFiles};
use std::path::Path;
use std::{fmt, io};

/// Functions of an EIR program, as native code with their handlers fused.
///
/// Several threads may call one module at once, since each call has a heap and a stack of its own. Dropping the module
/// frees its code.
pub struct Module {
    /// `None` if no function was asked for.
    code: Option<backend::Module>,
    interface: Interface,
}

impl Module {
    /// Compiles `functions` of `source`, and all that they need. With no functions, it only checks the source.
    ///
    /// `name` stands for the source in messages. The source may import standard modules, but no files.
    ///
    /// # Errors
    ///
    /// [`Error::Rejected`] if the program has errors. [`Error::Mismatch`] if one of `functions` is missing, takes or
    /// gives a function, or leaves a scoped operation to the host.
    ///
    /// ```
    /// use effc::{Error, Module};
    ///
    /// let Err(Error::Rejected(errors)) = Module::compile("bad.eir", "fn f() -> Int { true }", &["f"]) else { panic!() };
    /// assert_eq!((errors[0].code, errors[0].line, errors[0].column), ("type-mismatch", 1, 17));
    /// ```
    pub fn compile(name: &str, source: &str, functions: &[&str]) -> Result<Module, Error> {
        let source = Source { name: name.to_owned(), bytes: source.into() };
        on_large_stack(|| Module::build(&source, &mut NoFiles, functions)).map_err(Error::Io)?
    }

    /// As [`Module::compile`], for a file, which may import other files.
    pub fn compile_file(path: impl AsRef<Path>, functions: &[&str]) -> Result<Module, Error> {
        let source = Source::read(path.as_ref()).map_err(Error::Io)?;
        on_large_stack(|| Module::build(&source, &mut Folder, functions)).map_err(Error::Io)?
    }

    fn build(source: &Source, loader: &mut dyn Loader, functions: &[&str]) -> Result<Module, Error> {
        let mut pipeline = Pipeline::new();
        let mut program = pipeline.check(source, loader).map_err(|errors| Error::Rejected(Diagnostic::all(&errors)))?;
        let (interface, exports) = Interface::new(&program, functions)?;
        if exports.is_empty() {
            return Ok(Module { code: None, interface });
        }
        let fused =
            pipeline.fuse(&mut program, true, &exports).map_err(|errors| Error::Rejected(Diagnostic::all(&errors)))?;
        let built = pipeline.build(fused, &program, false).map_err(|error| Error::Io(io::Error::other(error)))?;
        Ok(Module { code: Some(built.module), interface })
    }

    /// Calls one of the compiled functions. The type variables of its signature stand for `Int`.
    ///
    /// # Errors
    ///
    /// [`Error::Failed`] if the program fails, [`Error::Stopped`] if the host stops it, and [`Error::Mismatch`] if a
    /// value has the wrong type or an operation is performed that the host has no closure for. The module stays usable.
    pub fn call(&self, function: &str, args: &[Value], host: &mut Host) -> Result<Value, Error> {
        let interface = &self.interface;
        let found = interface.entries.iter().enumerate().find(|(_, entry)| entry.name == function);
        let (Some((index, entry)), Some(code)) = (found, &self.code) else {
            return Err(Error::Mismatch(format!("`{function}` is not one of the functions that were compiled")));
        };
        if args.len() != entry.params.len() {
            let (wanted, given) = (entry.params.len(), args.len());
            return Err(Error::Mismatch(format!(
                "wrong number of arguments: `{function}` takes {wanted}, not {given}"
            )));
        }
        let mut queue = Vec::new();
        for ((arg, ty), number) in args.iter().zip(&entry.params).zip(1..) {
            let misfit = |why| Error::Mismatch(format!("argument {number} of `{function}`: {why}"));
            interface.write(arg, ty, Generics::default(), &mut queue).map_err(misfit)?;
        }
        let limits = host.limits;
        let mut bridge = Bridge { host, interface, error: None };
        let outcome = code.run(index, queue, &mut bridge, limits);
        match (bridge.error, outcome.status) {
            (Some(error), _) => Err(error),
            (None, Status::Failed(message)) => Err(Error::Failed(message)),
            (None, _) => interface.read(&entry.result, Generics::default(), &mut outcome.sent.into_iter()),
        }
    }
}

impl fmt::Debug for Module {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let functions: Vec<&str> = self.interface.entries.iter().map(|entry| entry.name.as_str()).collect();
        out.debug_struct("Module").field("functions", &functions).finish_non_exhaustive()
    }
}
