//! What bounds a call, whichever kind of host it has.

use super::Interrupter;
use std::time::Duration;

#[derive(Default)]
pub struct Limits {
    pub stack: Option<usize>,
    pub memory: Option<usize>,
    pub time: Option<Duration>,
    pub interrupter: Option<Interrupter>,
}

/// The methods that set the field `limits` of a host.
macro_rules! limit_methods {
    () => {
        /// Fails a call that needs more than this many bytes of stack. Without it the limit is 2 GiB, or 8 MiB for a
        /// call that can be suspended.
        pub fn stack_limit(mut self, bytes: usize) -> Self {
            self.limits.stack = Some(bytes);
            self
        }

        /// Fails a call that needs more than this many bytes for its heap and for what is copied to the host.
        pub fn memory_limit(mut self, bytes: usize) -> Self {
            self.limits.memory = Some(bytes);
            self
        }

        /// Stops each call once this much time has passed since its start, closures and waits included.
        ///
        /// The module must be [interruptible](crate::Compiler::interruptible).
        pub fn time_limit(mut self, time: std::time::Duration) -> Self {
            self.limits.time = Some(time);
            self
        }

        /// A handle by which another thread stops the calls that start with this host from now on.
        ///
        /// Their modules must be [interruptible](crate::Compiler::interruptible).
        pub fn interrupter(&mut self) -> crate::Interrupter {
            self.limits.interrupter.get_or_insert_with(crate::Interrupter::new).clone()
        }
    };
}

pub(super) use limit_methods;
