use super::call::Call;
use super::closures::{Closures, TypedClosure};
use super::error::Reason;
use super::interface::Signature;
use super::limits::{Limits, limit_methods};
use super::marshal::{Fits, Read, Reader};
use super::{Error, Module, ToEir, Value};
use crate::system;
use effc_backend::Queue;
use std::fmt;
use std::io::{self, Write};

/// It reads an operation's arguments, and writes its result.
type Closure<'a> = dyn FnMut(Signature, &mut Reader, &mut Queue) -> Result<(), Error> + 'a;

/// The Rust side of a call: a closure for each operation that the function leaves unhandled, and the call's limits.
///
/// A new host handles nothing, so a program can reach only what you give it.
#[derive(Default)]
pub struct Host<'a> {
    closures: Closures<Closure<'a>>,
    pub(super) limits: Limits,
}

impl<'a> Host<'a> {
    /// A host that handles no operation.
    pub fn new() -> Self {
        Self::default()
    }

    /// Handles the operation of this name.
    ///
    /// The closure gets the operation's arguments. With `Ok` the program resumes, once, with that value. With `Err` it
    /// stops, and the call gives [`Error::Stopped`]. If the closure panics, the program is stopped and freed, and then
    /// the panic goes on from [`Module::call`](crate::Module::call).
    ///
    /// ```
    /// use effc::{Host, Module};
    ///
    /// let module = Module::compile("hello.eir", r#"fn main() ! <Console> { println("hi") }"#, &["main"])?;
    /// let mut printed = Vec::new();
    /// module.call("main", &[], &mut Host::new().on("print", |args| {
    ///     printed.push(String::try_from(args[0].clone())?);
    ///     Ok(().into())
    /// }))?;
    /// assert_eq!(printed.concat(), "hi\n");
    /// # Ok::<(), effc::Error>(())
    /// ```
    pub fn on(
        mut self,
        operation: &str,
        mut closure: impl FnMut(&[Value]) -> Result<Value, Box<dyn std::error::Error + Send + Sync>> + 'a,
    ) -> Self {
        let mut args = Vec::new();
        let perform = move |op: Signature, reader: &mut Reader, queue: &mut Queue| {
            args.clear();
            for index in 0..op.params().parts().len() {
                args.push(Value::read(op.params().part(index), reader)?);
            }
            let result = closure(&args);
            args.clear();
            op.answer(&result.map_err(Error::Stopped)?, queue)
        };
        self.closures.insert(operation, |_| Ok(()), Box::new(perform));
        self
    }

    /// As [`Host::on`], for a closure of up to eight parameters with written types, each [`FromEir`](crate::FromEir)
    /// or `&str`. They are checked against the operation when it is first performed.
    ///
    /// ```
    /// use effc::{Host, Module};
    ///
    /// let source = r#"effect Parse { op parse(text: Str, base: Int) -> Int }
    ///                 fn f() -> Int ! <Parse> { parse("ff", 16) }"#;
    /// let parse = |text: &str, base: i64| Ok(i64::from_str_radix(text, base.try_into()?)?);
    /// let mut host = Host::new().on_typed("parse", parse);
    /// assert_eq!(Module::compile("a.eir", source, &["f"])?.call("f", &[], &mut host)?, 255.into());
    /// # Ok::<(), effc::Error>(())
    /// ```
    pub fn on_typed<P: Fits, R: ToEir>(mut self, operation: &str, mut closure: impl TypedClosure<P, R> + 'a) -> Self {
        let perform = move |op: Signature, reader: &mut Reader, queue: &mut Queue| {
            op.answer(&closure.apply(op.params(), reader)?, queue)
        };
        self.closures.insert(operation, Signature::check_closure::<P, R>, Box::new(perform));
        self
    }

    /// Handles `Console` with the standard output and input of this process.
    pub fn with_console(self) -> Self {
        self.on("print", |args| Ok(io::stdout().write_all(text(args, 0)?.as_bytes())?.into())).on("read_line", |_| {
            io::stdout().flush()?;
            Ok(system::read_line(&mut io::stdin().lock())?.into())
        })
    }

    /// Handles `Files`, of `std.file`, with every file that this process may read or write.
    pub fn with_files(self) -> Self {
        self.on("read_file", |args| Ok(system::read_file(text(args, 0)?).into()))
            .on("write_file", |args| Ok(system::write_file(text(args, 0)?, text(args, 1)?).into()))
    }

    /// Handles `Clock`, of `std.time`, with the system's clocks. `sleep_ms` blocks this thread, whatever the limits.
    pub fn with_clock(self) -> Self {
        let sleep = |ms: i64| {
            system::sleep_ms(ms);
            Ok(())
        };
        let clocks = self.on_typed("now_ms", || Ok(system::now_ms()));
        clocks.on_typed("monotonic_ns", || Ok(system::monotonic_ns())).on_typed("sleep_ms", sleep)
    }

    limit_methods!();

    /// Tells whether there was a closure for the operation.
    #[inline(always)]
    pub(super) fn perform(&mut self, call: &mut Call, module: &Module, op: usize) -> Result<bool, Error> {
        let signature = module.interface.operation(op);
        let Some(closure) = self.closures.get(module.code().id(), op, signature)? else { return Ok(false) };
        let (mut reader, queue) = call.reader();
        closure(signature, &mut reader, queue).map(|()| true)
    }

    #[inline(always)]
    pub(super) fn finish<R: Read>(&mut self, call: &mut Call, module: &Module) -> Result<R, Error> {
        while let Some(op) = call.advance(module)? {
            if !self.perform(call, module, op)? {
                return Err(module.interface.operation(op).has_no_closure());
            }
        }
        call.result(module)
    }
}

impl fmt::Debug for Host<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Host").field("operations", &self.closures).finish_non_exhaustive()
    }
}

fn text(args: &[Value], index: usize) -> Result<&str, Reason> {
    match args.get(index) {
        Some(Value::Str(text)) => Ok(text),
        _ => Err("the program's operation of this name is not the standard one".into()),
    }
}
