//! Makes one HTTP/1.1 call to a target, within its timeout, and counts and traces it.

use std::pin::pin;
use std::sync::Arc;
use std::time::Instant;

use http::header::{ACCEPT, CONTENT_TYPE, HOST, PROXY_AUTHORIZATION, USER_AGENT};
use http::{HeaderName, HeaderValue};

use super::connector::Connector;
use super::pingora_transport;
use super::pingora_transport::Message;
use super::reply::Reply;
use super::request::{Headers, Request};
use super::reqwest_transport::ReqwestTransport;
use super::target::Target;
use crate::http::authority;
use crate::idp::context::RequestContext;
use crate::idp::error::{BackendError, BackendErrorKind};
use crate::telemetry::labels::CallResult;
use crate::telemetry::meter::CallMeter;

pub const FORM: &str = "application/x-www-form-urlencoded";
const OWN_NAME: &str = concat!("userinfo-proxy/", env!("CARGO_PKG_VERSION"));

pub struct HttpClient {
    pub target: Arc<Target>,
    transport: Transport,
    default_headers: Headers,
    /// It is `None` where the caller counts several calls as one.
    meter: Option<CallMeter>,
}

enum Transport {
    Pingora(Connector),
    Reqwest(Box<ReqwestTransport>),
}

impl HttpClient {
    pub fn on_reqwest(target: Target, meter: Option<&CallMeter>) -> Self {
        Self::new(
            Arc::new(target),
            Transport::Reqwest(Default::default()),
            meter,
        )
    }

    pub fn on_pingora(target: Target, meter: &CallMeter) -> Self {
        let target = Arc::new(target);
        let connector = Connector::new(target.clone());
        Self::new(target, Transport::Pingora(connector), Some(meter))
    }

    fn new(target: Arc<Target>, transport: Transport, meter: Option<&CallMeter>) -> Self {
        let host = HeaderValue::try_from(authority(&target.url)).ok();
        let for_egress = target
            .forwarding_egress()
            .and_then(|it| it.authorization.clone());
        let defaults = [
            (HOST, host),
            (ACCEPT, Some(HeaderValue::from_static("application/json"))),
            (USER_AGENT, Some(HeaderValue::from_static(OWN_NAME))),
            (PROXY_AUTHORIZATION, for_egress),
        ];
        let defaults = defaults
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?)));
        Self {
            target,
            transport,
            default_headers: defaults.collect(),
            meter: meter.cloned(),
        }
    }

    pub fn with_default_header(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.default_headers.retain(|(own, _)| *own != name);
        self.default_headers.push((name, value));
        self
    }

    /// Gives a client for the same calls with connections of its own, which close when it is dropped.
    /// A thousand providers that are each called now and then must not hold a pool each.
    pub fn temporary(&self) -> Self {
        Self {
            default_headers: self.default_headers.clone(),
            ..Self::new(
                self.target.clone(),
                Transport::Reqwest(Default::default()),
                self.meter.as_ref(),
            )
        }
    }

    /// Gives the text of a document that needs no credentials.
    pub async fn fetch(&self, context: &RequestContext) -> Result<String, BackendError> {
        let reply = self.send(context, || Ok(Request::default())).await?;
        reply.into_text(&self.target)
    }

    /// `make` runs again for a retry, since a client assertion is good only once.
    pub async fn send(
        &self,
        parent: &RequestContext,
        make: impl Fn() -> Result<Request, BackendError>,
    ) -> Result<Reply, BackendError> {
        let Some(meter) = &self.meter else {
            return Box::pin(self.exchange(parent, make)).await;
        };
        let context = parent.for_call(&meter.name);
        let began = Instant::now();
        let reply =
            tokio::time::timeout(self.target.timeout, pin!(self.exchange(&context, make))).await;
        let reply = reply.unwrap_or_else(|_| {
            Err(BackendError::slow_or_out_of_memory(
                &self.target,
                &context.place,
            ))
        });
        let result = match &reply {
            Ok(reply) if !reply.status.is_server_error() && reply.status != 429 => CallResult::Ok,
            Err(error) if error.kind == BackendErrorKind::Timeout => CallResult::Timeout,
            // The provider has answered, and the proxy had no memory for it.
            Err(error) if error.kind == BackendErrorKind::Overloaded => CallResult::Ok,
            _ => CallResult::Error,
        };
        meter.record(result, began.elapsed());
        let status = reply.as_ref().ok().map(|reply| reply.status.as_u16());
        context.span.end(status, result.into());
        reply
    }

    async fn exchange(
        &self,
        context: &RequestContext,
        make: impl Fn() -> Result<Request, BackendError>,
    ) -> Result<Reply, BackendError> {
        let (place, traced) = (&context.place, context.span.headers());
        let mut reply = match &self.transport {
            Transport::Pingora(connector) => {
                let make = || {
                    make().map(|it| Message::new(&it, &self.target, self.headers_of(&it, &traced)))
                };
                pingora_transport::send(connector, place, make).await?
            }
            Transport::Reqwest(transport) => {
                let make = || {
                    let request = make()?;
                    let headers = self
                        .headers_of(&request, &traced)
                        .map(|(name, value)| (name.clone(), value.clone()))
                        .collect();
                    Ok(Request { headers, ..request })
                };
                Box::pin(transport.send(&self.target, place, make)).await?
            }
        };
        reply.end_body().await?;
        BackendError::from_egress(&self.target, reply.status.as_u16()).map_or(Ok(reply), Err)
    }

    /// The request's own headers override the defaults, and the config's override both.
    fn headers_of<'a>(
        &'a self,
        request: &'a Request,
        traced: &'a Headers,
    ) -> impl Iterator<Item = (&'a HeaderName, &'a HeaderValue)> {
        static AS_A_FORM: (HeaderName, HeaderValue) =
            (CONTENT_TYPE, HeaderValue::from_static(FORM));
        let has = |headers: &Headers, name: &HeaderName| headers.iter().any(|(own, _)| own == name);
        let configured = &self.target.headers;
        let defaults = self
            .default_headers
            .iter()
            .chain(request.has_a_body().then_some(&AS_A_FORM));
        let own = defaults
            .filter(move |(name, _)| !has(&request.headers, name))
            .chain(&request.headers);
        let own = own
            .filter(|(name, _)| !configured.contains_key(name))
            .map(|(name, value)| (name, value));
        let untraced = own
            .chain(configured)
            .filter(move |(name, _)| !has(traced, name));
        untraced.chain(traced.iter().map(|(name, value)| (name, value)))
    }
}
