//! The endpoints. Each is a short list of steps from a routed request to its response.
//!
//! `pipeline/` has the steps that make claims, and `error_response.rs` maps every error to HTTP.

pub mod broker;
mod broker_state;
mod cors;
pub mod discovery;
mod edited_response;
mod error;
mod error_response;
pub mod forward_auth;
pub mod introspection;
pub mod jwks;
pub mod login;
mod login_keys;
pub mod passthrough;
pub mod pipeline;
mod provider;
pub mod rest_route;
mod revocation;
mod same_user;
pub mod samples;
pub mod token_extraction;
mod turn;
pub mod userinfo;
mod visit;

pub use error::RequestError;
pub use provider::{Provider, SharedState};
pub use revocation::CurrentVerifiers;
pub use visit::{Notes, Visit};
