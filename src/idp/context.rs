//! What all the calls for one request share.

use crate::http::exchange::Exchange;
use crate::memory::Account;
use crate::telemetry::traces::Span;

/// The default is for a call that no client has asked for.
#[derive(Clone, Default)]
pub struct RequestContext {
    pub span: Span,
    pub memory: Account,
}

impl RequestContext {
    /// `name` is that of the request's span.
    pub fn of(name: &'static str, exchange: &Exchange) -> Self {
        Self {
            span: Span::for_request(name, &exchange.request().headers),
            memory: exchange.memory.clone(),
        }
    }

    /// The same request, with a span of its own for one call.
    pub fn for_call(&self, name: &str) -> Self {
        Self {
            span: self.span.for_call(name),
            memory: self.memory.clone(),
        }
    }
}
