use super::error::Reason;
use super::interface::Interface;
use super::marshal::Generics;
use super::{Error, Value};
use crate::system;
use effc_backend::Limits;
use effc_ir::host::{Stop, Wire};
use effc_ir::typed::{OpId, Type};
use std::collections::HashMap;
use std::fmt;
use std::io::{self, Write};

type Closure<'a> = Box<dyn FnMut(&[Value]) -> Result<Value, Reason> + 'a>;

/// The Rust side of a call: a closure for each operation that the function leaves unhandled, and the call's limits.
///
/// A new host handles nothing, so a program can reach only what you give it.
#[derive(Default)]
pub struct Host<'a> {
    closures: HashMap<String, Closure<'a>>,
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
        closure: impl FnMut(&[Value]) -> Result<Value, Box<dyn std::error::Error + Send + Sync>> + 'a,
    ) -> Self {
        self.closures.insert(operation.to_owned(), Box::new(closure));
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

    /// Fails a call that needs more than this many bytes of stack.
    pub fn stack_limit(mut self, bytes: usize) -> Self {
        self.limits.stack = bytes;
        self
    }

    /// Fails a call that needs more than this many bytes of heap.
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.limits.memory = bytes;
        self
    }
}

impl fmt::Debug for Host<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Host").field("operations", &self.closures.keys()).finish_non_exhaustive()
    }
}

fn text(args: &[Value], index: usize) -> Result<&str, Reason> {
    match args.get(index) {
        Some(Value::Str(text)) => Ok(text),
        _ => Err("the program's operation of this name is not the standard one".into()),
    }
}

/// A host, as the back end sees it during one call.
pub(super) struct Bridge<'b, 'a> {
    pub host: &'b mut Host<'a>,
    pub interface: &'b Interface,
    /// Why the run was stopped.
    pub error: Option<Error>,
}

impl Bridge<'_, '_> {
    /// Gives the queue that holds the operation's result.
    fn perform(&mut self, name: &str, args: &[Value], result: &Type, generics: Generics) -> Result<Vec<Wire>, Error> {
        let missing = || Error::Mismatch(format!("the host has no closure for the operation `{name}`"));
        let value = self.host.closures.get_mut(name).ok_or_else(missing)?(args).map_err(Error::Stopped)?;
        let mut queue = Vec::new();
        match self.interface.write(&value, result, generics, &mut queue) {
            Ok(()) => Ok(queue),
            Err(why) => Err(Error::Mismatch(format!("the result of the operation `{name}`: {why}"))),
        }
    }

    fn stop(&mut self, error: Error) -> Stop {
        self.error = Some(error);
        Stop
    }
}

impl effc_ir::host::Host for Bridge<'_, '_> {
    fn print(&mut self, text: &str) -> Result<(), Stop> {
        let outcome = self.perform("print", &[text.into()], &Type::Tuple([].into()), Generics::default());
        outcome.map(drop).map_err(|error| self.stop(error))
    }

    fn call(&mut self, op: usize, sent: Vec<Wire>) -> Result<Vec<Wire>, Stop> {
        let interface = self.interface;
        let op = &interface.ops[OpId::from_u32(op as u32)];
        let generics = Generics::of_effect(&interface.effects[&op.effect]);
        let result = op.result.as_ref().unwrap_or(&Type::Never);
        let args = interface.read_all(&op.values, generics, &mut sent.into_iter());
        args.and_then(|args| self.perform(&op.name, &args, result, generics)).map_err(|error| self.stop(error))
    }
}
