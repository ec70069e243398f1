use super::call::{Call, Manner};
use super::limits::Limits;
use super::ty::Ty;
use super::{AsyncHost, Error, FromEir, Host, Module, Progress, ToEir};
use std::fmt;
use std::marker::PhantomData;

/// A compiled function whose types have been checked against the Rust types `P` and `R`. It keeps its module's code.
///
/// `P` is the tuple of its parameters, or the parameter itself if there is just one.
///
/// ```
/// use effc::{Host, Module};
///
/// let module = Module::compile("a.eir", "fn label(name: Str, n: Int) -> Str { name ++ show(n) }", &["label"])?;
/// let label = module.function::<(&str, i64), String>("label")?;
/// assert_eq!(label.call(("no. ", 7), &mut Host::new())?, "no. 7");
/// # Ok::<(), effc::Error>(())
/// ```
pub struct Function<P, R> {
    module: Module,
    entry: usize,
    is_bare: bool,
    /// Covariant in `P`, so that one handle takes a `&str` of any lifetime.
    types: PhantomData<fn() -> (P, R)>,
}

impl Module {
    /// A typed handle for one of the compiled functions.
    ///
    /// # Errors
    ///
    /// [`Error::Mismatch`] if there is no such function, or it has other types.
    pub fn function<P: ToEir, R: FromEir>(&self, name: &str) -> Result<Function<P, R>, Error> {
        let entry = self.interface.find(name)?;
        let signature = self.interface.entry(entry);
        let is_bare = signature.params().is_tuple_of(1) && P::fits(signature.params().part(0));
        if !((is_bare || P::fits(signature.params())) && R::fits(signature.result())) {
            return Err(signature.is_not::<P, R>("the function"));
        }
        Ok(Function { module: self.share(), entry, is_bare, types: PhantomData })
    }
}

impl<P: ToEir, R: FromEir> Function<P, R> {
    /// As [`Module::call`].
    #[inline]
    pub fn call(&self, args: P, host: &mut Host) -> Result<R, Error> {
        let mut call = Call::new(&self.module, self.entry, &host.limits, Manner::Blocking)?;
        self.give(args, &mut call)?;
        host.finish(&mut call, &self.module)
    }

    /// As [`Module::start`].
    pub fn start(&self, args: P, host: &mut Host) -> Result<Progress<R>, Error> {
        Progress::make(self.suspendable(args, &host.limits)?, &self.module, host)
    }

    /// As [`Module::call_async`].
    pub async fn call_async(&self, args: P, host: &mut AsyncHost<'_>) -> Result<R, Error> {
        let call = self.suspendable(args, &host.limits)?;
        host.finish(call, &self.module).await
    }

    fn suspendable(&self, args: P, limits: &Limits) -> Result<Call<'_>, Error> {
        let mut call = Call::new(&self.module, self.entry, limits, Manner::Suspendable)?;
        self.give(args, &mut call)?;
        Ok(call)
    }

    #[inline(always)]
    fn give(&self, args: P, call: &mut Call) -> Result<(), Error> {
        let signature = self.module.interface.entry(self.entry);
        let ty: Ty = if self.is_bare { signature.params().part(0) } else { signature.params() };
        let misfit = |why| Error::Mismatch(format!("an argument of `{}`: {why}", signature.name()));
        args.write(ty, call.queue()).map_err(misfit)
    }
}

impl<P, R> Clone for Function<P, R> {
    fn clone(&self) -> Self {
        Function { module: self.module.share(), ..*self }
    }
}

impl<P, R> fmt::Debug for Function<P, R> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "Function({})", self.module.interface.entry(self.entry))
    }
}
