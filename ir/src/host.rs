//! What a running program and its host say to each other, whether it is interpreted or native.

/// What passes between a program and its host. A `Bool` is 0 or 1, a tuple is its fields, a list or array is its length
/// and then its items, and any other value is the index of its constructor and then its fields.
#[derive(Clone, Debug, PartialEq)]
pub enum Wire {
    Int(i64),
    Float(f64),
    Str(String),
}

/// The host's wish to end the run.
#[derive(Clone, Copy, Debug)]
pub struct Stop;

/// Handles the operations that no handler in the program does.
pub trait Host {
    fn print(&mut self, text: &str) -> Result<(), Stop>;

    /// Performs the operation with the index `op` on the arguments that were `sent`.
    fn call(&mut self, op: usize, sent: Vec<Wire>) -> Result<Vec<Wire>, Stop>;
}

/// A host that collects what is printed, and stops the run at any other operation.
impl Host for String {
    fn print(&mut self, text: &str) -> Result<(), Stop> {
        self.push_str(text);
        Ok(())
    }

    fn call(&mut self, _: usize, _: Vec<Wire>) -> Result<Vec<Wire>, Stop> {
        Err(Stop)
    }
}
