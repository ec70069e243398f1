use super::call::Call;
use super::closures::{Closures, OwningClosure};
use super::error::Reason;
use super::interface::Signature;
use super::limits::{Limits, limit_methods};
use super::marshal::{Reader, Write};
use super::ty::Ty;
use super::{Error, FromEir, Module, ToEir, Value};
use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;

type Pending<'a> = Pin<Box<dyn Future<Output = Result<Box<dyn Write + Send + 'a>, Reason>> + Send + 'a>>;
type Closure<'a> = dyn FnMut(Ty, &mut Reader) -> Result<Pending<'a>, Error> + Send + 'a;

/// A [`Host`](crate::Host) for [`Module::call_async`]: each closure gives a future. It needs no particular runtime.
///
/// Closures and futures are `Send`, so that a call can be spawned. For others, use [`Module::start`].
#[derive(Default)]
pub struct AsyncHost<'a> {
    closures: Closures<Closure<'a>>,
    pub(super) limits: Limits,
}

fn pending<'a, R: Write + Send + 'a>(future: impl Future<Output = Result<R, Reason>> + Send + 'a) -> Pending<'a> {
    Box::pin(async move { future.await.map(|result| Box::new(result) as _) })
}

impl<'a> AsyncHost<'a> {
    /// A host that handles no operation.
    pub fn new() -> Self {
        Self::default()
    }

    /// As [`Host::on`](crate::Host::on). The call is suspended until the closure's future is ready.
    pub fn on<F>(mut self, operation: &str, mut closure: impl FnMut(Vec<Value>) -> F + Send + 'a) -> Self
    where
        F: Future<Output = Result<Value, Box<dyn std::error::Error + Send + Sync>>> + Send + 'a,
    {
        let start = move |params: Ty, reader: &mut Reader| {
            reader.values(params.scope, params.parts()).map(|args| pending(closure(args)))
        };
        self.closures.insert(operation, |_| Ok(()), Box::new(start));
        self
    }

    /// As [`Host::on_typed`](crate::Host::on_typed), but a string comes as a `String`.
    pub fn on_typed<P, R, F>(mut self, operation: &str, mut closure: impl OwningClosure<P, F> + Send + 'a) -> Self
    where
        P: FromEir,
        R: ToEir + Send + 'a,
        F: Future<Output = Result<R, Box<dyn std::error::Error + Send + Sync>>> + Send + 'a,
    {
        let start = move |params: Ty, reader: &mut Reader| Ok(pending(closure.apply(P::read(params, reader)?)));
        self.closures.insert(operation, Signature::check_closure::<P, R>, Box::new(start));
        self
    }

    limit_methods!();

    pub(super) async fn finish<R: FromEir>(&mut self, mut call: Call<'_>, module: &Module) -> Result<R, Error> {
        while let Some(op) = call.advance(module)? {
            let signature = module.interface.operation(op);
            let closure = self.closures.get(module.code().id(), op, signature)?;
            let mut future =
                closure.ok_or_else(|| signature.has_no_closure())?(signature.params(), &mut call.reader().0)?;
            let watch = call.watch.as_deref();
            let result = poll_fn(|context| match watch {
                Some(watch) if watch.bell.poll(context.waker()) => Poll::Ready(Err(watch.error())),
                _ => future.as_mut().poll(context).map_err(Error::Stopped),
            });
            let result = result.await?;
            signature.answer(&*result, call.queue())?;
        }
        call.result(module)
    }
}

impl fmt::Debug for AsyncHost<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("AsyncHost").field("operations", &self.closures).finish_non_exhaustive()
    }
}
