//! The steps of one relayed request: admit it, read what must be read whole, send it, and respond.

use std::sync::Arc;
use std::time::Instant;

use super::admission;
use super::allow_list::AllowList;
use super::chunks::RELAY_BYTES;
use super::path_guard::Guard;
use super::rest_route::BodyScan;
use super::revocation::{CurrentVerifiers, Revocation};
use super::sending::{EDIT_COPIES, Relay, Relayed};
use crate::config::Limits;
use crate::endpoints::login::{Interception, LoginEndpoints, LoginLog, MESSAGE_LIMIT};
use crate::endpoints::{Provider, RequestError};
use crate::http::exchange::{BadBody, Exchange};
use crate::idp::RequestContext;
use crate::idp::{BackendErrorKind, InFlight};
use crate::memory::Reservation;
use crate::telemetry::labels::{Call, CallResult};

/// Most answers of a token endpoint are smaller than this.
const USUAL_TOKEN_ANSWER: usize = 8 << 10;

pub struct Route<'a> {
    pub provider: &'a Provider,
    pub limits: Limits,
    pub relays: &'a InFlight,
    pub guard: &'a Guard,
    pub allow_list: Option<&'a AllowList>,
    /// It is set if the path is a spelling of a `revocation_path`.
    pub revokes_at: Option<CurrentVerifiers>,
    /// It is set if the path is a spelling of one that this provider lists under `login`.
    pub login: Option<(&'a Arc<Provider>, LoginEndpoints)>,
}

pub async fn relay(
    route: Route<'_>,
    exchange: &mut Exchange<'_>,
    context: &RequestContext,
    log: &mut LoginLog,
) -> Result<Relayed, RequestError> {
    let provider = route.provider;
    let (Some(upstream), Some(connector), Some(settings)) = (
        &provider.upstream,
        &provider.relay_connector,
        &provider.config.passthrough,
    ) else {
        return Err(RequestError::NotFound);
    };
    let loop_mark = &upstream.loop_mark;
    admission::admit(
        exchange.request(),
        loop_mark,
        &settings.unfiltered_paths,
        route.guard,
        route.allow_list,
    )?;
    let permit = route.relays.begin()?;
    let mut memory = Reservation::new(&context.memory);
    memory.grow_now_to(RELAY_BYTES)?;

    let body = read_body_if_needed(&route, exchange).await?;
    let request = exchange.request();
    let revocation = route.revokes_at.zip(body.as_deref());
    let revocation =
        revocation.map(|(verifiers, body)| Revocation::new(request.uri.query(), body, verifiers));
    let (interception, buffered) = match (route.login, body) {
        (Some((owner, endpoints)), Some(body)) => {
            let interception = Interception::begin(owner, endpoints, request, body, log)?;
            let body = interception.body().to_vec();
            (Some(interception), Some(body))
        }
        (_, body) => (None, body),
    };

    // A code or a refresh token is good once, so a refusal must come before the provider has seen it.
    let mut answer_memory = Reservation::new(&context.memory);
    if interception.is_some() {
        answer_memory.grow_now_to(EDIT_COPIES * USUAL_TOKEN_ANSWER)?;
    }

    let meter = provider.meter.calls(Call::Passthrough);
    let call_context = context.for_call(&meter.name);
    let mut relay = Relay {
        connector,
        loop_mark,
        settings,
        context: &call_context,
        timeout: route.limits.relay_timeout,
        scans_forms: route.guard.is_for_wordpress,
        has_body: match &buffered {
            Some(body) => !body.is_empty(),
            None => !exchange.session.is_body_empty(),
        },
        buffered: buffered.map(Into::into),
        is_revocation: revocation.is_some(),
        interception: interception.as_ref(),
        is_pinned: false,
        was_retried: false,
    };
    let began = Instant::now();
    let answered = relay.send(exchange).await;
    let status = answered.as_ref().ok().map(|it| it.head.status.as_u16());
    let result = call_result(status, answered.as_ref().err());
    meter.record(result, began.elapsed());
    call_context.span.end(status, result.into());

    // This comes before the client hears anything. Only a 4xx to the first try proves that nothing
    // was revoked.
    if let Some(revocation) =
        revocation.filter(|_| relay.was_retried || !matches!(status, Some(400..500)))
    {
        revocation.evict().await;
    }
    if let Some(interception) = &interception {
        return Box::pin(relay.respond_edited(
            answered?,
            interception,
            exchange,
            context,
            log,
            answer_memory,
        ))
        .await;
    }
    Ok(match relay.respond(answered?, exchange).await? {
        Relayed::Tunnel(tunnel) => Relayed::Tunnel(Box::pin(async move {
            tunnel.await;
            drop(permit);
        })),
        response => response,
    })
}

/// The body of a revocation or of a login's request. Any other streams.
async fn read_body_if_needed(
    route: &Route<'_>,
    exchange: &mut Exchange<'_>,
) -> Result<Option<Vec<u8>>, RequestError> {
    let timeout = route.limits.request_timeout;
    let body = match (&route.revokes_at, route.login) {
        (None, None) => return Ok(None),
        (Some(_), _) => exchange.read_body(timeout).await?,
        (None, Some(_)) => match exchange.read_body_up_to(MESSAGE_LIMIT, timeout).await {
            Err(BadBody::TooLarge) => return Err(RequestError::TooLargeForLogin),
            body => body?,
        },
    };
    let scan = BodyScan::of(&exchange.request().headers).filter(|_| route.guard.is_for_wordpress);
    match scan.is_some_and(|mut scan| scan.finds_rest_route(&body)) {
        true => Err(RequestError::NotFound),
        false => Ok(Some(body)),
    }
}

fn call_result(status: Option<u16>, error: Option<&RequestError>) -> CallResult {
    match (status, error) {
        (_, Some(RequestError::Provider(error))) if error.kind == BackendErrorKind::Timeout => {
            CallResult::Timeout
        }
        (_, Some(RequestError::Provider(error))) if error.kind == BackendErrorKind::Overloaded => {
            CallResult::Ok
        }
        (Some(500..), _) | (_, Some(RequestError::Provider(_))) => CallResult::Error,
        _ => CallResult::Ok,
    }
}
