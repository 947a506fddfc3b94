//! JavaScript procedures: the engine, the names that a script can use, and the threads that run it.

mod api;
mod clock;
mod error;
mod invocation;
mod missing_name;
mod pool;
mod procedure;
mod program;
pub mod realm;
mod syntax;

pub use api::services::{Caller, ServiceReply, ServiceRequest, Services};
pub use error::{Cause, ScriptError};
pub use invocation::CallInput;
pub use pool::{JobError, MAX_WAITING, SPARE_THREADS, ThreadPool, while_waiting};
pub use procedure::Procedure;
pub use program::{Program, ProgramKey, Script};

#[cfg(test)]
mod tests;
