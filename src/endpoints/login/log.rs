//! What the log line and a refusal need to know of a request at the paths of `login`, however it ends.

use std::sync::Arc;

use crate::endpoints::error::RequestError;
use crate::idp::client::request::Headers;
use crate::telemetry::labels::Via;
use crate::token::cache::answer::{Answer, ClaimNames};
use crate::token::cache::local::Entry;

#[derive(Default)]
pub struct LoginLog {
    pub is_intercepted: bool,
    /// It is set where an ID token is issued, or asked for in the redirect.
    pub via: Option<Via>,
    pub client: Option<String>,
    /// That of the provider's ID token.
    pub subject: Option<String>,
    /// The new access token, once it is verified.
    pub entry: Option<Arc<Entry>>,
    pub answer: Option<Arc<Answer>>,
    /// What an ID token holds that has gone out as it came.
    pub relayed: Option<Box<ClaimNames>>,
    /// Why a refresh went out without its ID token.
    pub error: Option<RequestError>,
    /// The token endpoint's headers that a refusal keeps, so that a browser may read it.
    pub kept_headers: Option<Headers>,
}
