//! What all the calls for one request share.

use crate::http::exchange::Exchange;
use crate::memory::Place;
use crate::telemetry::traces::Span;

/// The default is for a call that no client has asked for.
#[derive(Clone, Default)]
pub struct RequestContext {
    pub span: Span,
    pub place: Place,
    /// The provider has spent a code or a refresh token on this request, so its calls wait for a turn and are not refused.
    pub must_finish: bool,
}

impl RequestContext {
    /// `name` is that of the request's span.
    pub fn of(name: &'static str, exchange: &Exchange) -> Self {
        Self {
            span: Span::for_request(name, &exchange.request().headers),
            place: exchange.place.clone(),
            must_finish: false,
        }
    }

    /// From now on the request must finish.
    pub fn insist(&mut self) {
        self.must_finish = true;
        self.place.insist();
    }

    /// Gives the same request, with a span of its own for one call.
    pub fn for_call(&self, name: &str) -> Self {
        Self {
            span: self.span.for_call(name),
            place: self.place.clone(),
            must_finish: self.must_finish,
        }
    }
}
