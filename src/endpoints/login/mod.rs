//! `login`: the provider's token, authorization and logout endpoints, as they pass through the proxy.
//!
//! The relay reads such a request and its response whole, and `interception.rs` edits them.

mod authorization;
mod hint;
mod id_token;
mod interception;
mod log;
pub mod parameters;
mod request_client;
mod token;
mod token_answer;

pub use interception::{Interception, LoginEndpoints, MESSAGE_LIMIT};
pub use log::LoginLog;
