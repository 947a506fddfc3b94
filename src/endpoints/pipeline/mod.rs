//! From an access token to its claims, for every endpoint alike. `steps.rs` lists the steps.

mod answer_cache;
mod claim_records;
pub mod compose;
pub mod dry_run;
mod fixtures;
pub mod gateway_route;
pub mod large_documents;
pub mod login_grant;
mod openid_scope;
pub mod procedure_calls;
mod source_calls;
pub mod steps;
mod upstream_trust;
