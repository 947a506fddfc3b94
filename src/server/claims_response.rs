//! Takes a request through userinfo or a gateway's check, records how it ended, and makes its response.

use std::sync::Arc;
use std::time::Instant;

use http::{Method, Uri};

use super::access_log::Record;
use crate::config::{ForwardAuth, Serving};
use crate::endpoints::{Progress, Provider, RequestError, cors, forward_auth, userinfo};
use crate::http::exchange::Exchange;
use crate::http::response::Response;
use crate::idp::DPOP_NONCE;
use crate::idp::RequestContext;
use crate::telemetry::labels::{Outcome, Via};
use crate::token::cache::answer::Answer;

pub async fn userinfo(
    provider: &Arc<Provider>,
    serving: &Serving,
    exchange: &mut Exchange<'_>,
) -> Response {
    let began = Instant::now();
    let context = RequestContext::of("userinfo", exchange);
    let mut progress = Progress::default();
    let ending = match exchange.request().method {
        Method::GET | Method::POST => {
            match exchange.read_body(serving.limits.request_timeout).await {
                Ok(body) => {
                    let request = exchange.request();
                    userinfo::answer(provider, request, &body, &context, &mut progress)
                        .await
                        .map(Some)
                }
                Err(cause) => Err(cause.into()),
            }
        }
        _ if cors::is_preflight(exchange.request()) => Ok(None),
        _ => Err(RequestError::Method("GET, POST, OPTIONS")),
    };

    let mut response = conclude(ending, progress, (began, &context), provider, serving, None);
    cors::add_headers(&mut response, exchange.request(), &provider.config.cors);
    response
}

/// The body is not read. Some gateways announce that of the client's request, and do not send it.
pub async fn forward_auth(
    provider: &Arc<Provider>,
    route: &ForwardAuth,
    serving: &Serving,
    exchange: &mut Exchange<'_>,
) -> Response {
    let began = Instant::now();
    let context = RequestContext::of("forward_auth", exchange);
    let request = exchange.request();
    let mut progress = Progress::default();
    let ending = forward_auth::answer(provider, route, request, &context, &mut progress).await;
    let ending = ending.map(Some).map_err(RequestError::at_a_gateway);
    conclude(
        ending,
        progress,
        (began, &context),
        provider,
        serving,
        Some((&request.method, &request.uri)),
    )
}

/// An ending of `None` is a preflight's. Only a gateway's check has a `target`.
fn conclude(
    ending: Result<Option<(Response, Arc<Answer>)>, RequestError>,
    progress: Progress,
    (began, context): (Instant, &RequestContext),
    provider: &Provider,
    serving: &Serving,
    target: Option<(&Method, &Uri)>,
) -> Response {
    let took = began.elapsed();
    let mut record = match &ending {
        Ok(Some((_, answer))) => Record {
            names: answer.names.as_ref(),
            ..Record::served(200, Outcome::Ok, took)
        },
        Ok(None) => Record::served(204, Outcome::Preflight, took),
        Err(refusal) => Record::refused(refusal, took),
    };
    record.grant = progress.entry.as_ref().map(|entry| &entry.token.grant);
    record.client = record.grant.and_then(|grant| grant.client.as_deref());
    record.via = Some(target.map_or(Via::Userinfo, |_| Via::ForwardAuth));
    record.target = target;
    record.write(&provider.meter, &serving.log, &context.span);
    provider.meter.userinfo_took(took);

    let mut response = match ending {
        Ok(Some((response, _))) => response,
        Ok(None) => Response::empty(204),
        Err(refusal) => refusal.response(progress.used_dpop),
    };
    if let Some(nonce) = progress.dpop_nonce {
        response.set(DPOP_NONCE, nonce);
    }
    response
}
