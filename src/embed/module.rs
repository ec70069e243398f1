use super::call::{Call, Manner};
use super::interface::Interface;
use super::limits::Limits;
use super::marshal::Write;
use super::{AsyncHost, Compiler, Error, Host, Progress, Value};
use effc_backend as backend;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

/// Functions of an EIR program, as native code with their handlers fused.
///
/// Several threads may call one module at once, since each call has a heap and a stack of its own. Dropping the module
/// frees its code, once its typed handles and suspended calls are gone too.
pub struct Module {
    /// `None` if no function was asked for.
    pub(super) code: Option<backend::Module>,
    pub(super) interface: Arc<Interface>,
    pub(super) is_interruptible: bool,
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
        Compiler::new().compile(name, source, functions)
    }

    /// As [`Module::compile`], for a file, which may import other files.
    pub fn compile_file(path: impl AsRef<Path>, functions: &[&str]) -> Result<Module, Error> {
        Compiler::new().compile_file(path, functions)
    }

    /// Calls one of the compiled functions. The type variables of its signature stand for `Int`.
    ///
    /// # Errors
    ///
    /// [`Error::Failed`] if the program fails, [`Error::Stopped`] if the host stops it, and [`Error::Mismatch`] if a
    /// value has the wrong type or an operation is performed that the host has no closure for. The module stays usable.
    pub fn call(&self, function: &str, args: &[Value], host: &mut Host) -> Result<Value, Error> {
        host.finish(&mut self.begin(function, args, &host.limits, Manner::Blocking)?, self)
    }

    /// As [`Module::call`], but the call is suspended at an operation that has no closure, or whose closure gives
    /// [`Suspend`](crate::Suspend).
    pub fn start(&self, function: &str, args: &[Value], host: &mut Host) -> Result<Progress, Error> {
        Progress::make(self.begin(function, args, &host.limits, Manner::Suspendable)?, self, host)
    }

    /// As [`Module::call`], with closures that give futures. The program runs while this future is polled, and yields
    /// only where a closure's future does. Dropping the future frees the call.
    pub async fn call_async(&self, function: &str, args: &[Value], host: &mut AsyncHost<'_>) -> Result<Value, Error> {
        let call = self.begin(function, args, &host.limits, Manner::Suspendable)?;
        host.finish(call, self).await
    }

    #[inline(always)]
    fn begin(&self, function: &str, args: &[Value], limits: &Limits, manner: Manner) -> Result<Call<'_>, Error> {
        let entry = self.interface.find(function)?;
        let params = self.interface.entry(entry).params();
        let (wanted, given) = (params.parts().len(), args.len());
        if wanted != given {
            let message = format!("wrong number of arguments: `{function}` takes {wanted}, not {given}");
            return Err(Error::Mismatch(message));
        }
        let mut call = Call::new(self, entry, limits, manner)?;
        let queue = call.queue();
        for (index, arg) in args.iter().enumerate() {
            let misfit = |why| Error::Mismatch(format!("argument {} of `{function}`: {why}", index + 1));
            arg.write(params.part(index), queue).map_err(misfit)?;
        }
        Ok(call)
    }

    #[inline]
    pub(super) fn code(&self) -> &backend::Module {
        self.code.as_ref().expect("a module that has an entry has code")
    }

    pub(super) fn share(&self) -> Module {
        Module { code: self.code.clone(), interface: self.interface.clone(), ..*self }
    }
}

impl fmt::Debug for Module {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let functions: Vec<&str> = self.interface.names().collect();
        out.debug_struct("Module").field("functions", &functions).finish_non_exhaustive()
    }
}
