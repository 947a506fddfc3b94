//! The endpoint: the pipeline's claims as the headers of an empty 200.

use std::sync::Arc;

use http::request::Parts;

use super::headers;
use crate::config::{ForwardAuth, is_same_to_a_back_end};
use crate::endpoints::error::RequestError;
use crate::endpoints::pipeline::steps::{Pipeline, Progress};
use crate::endpoints::provider::Provider;
use crate::endpoints::token_extraction;
use crate::http::response::Response;
use crate::idp::BackendError;
use crate::idp::RequestContext;
use crate::telemetry::labels::Via;
use crate::token::InvalidToken;
use crate::token::cache::answer::Answer;

/// Gives the response, and the answer that it was made from for the access log.
pub async fn answer(
    provider: &Arc<Provider>,
    route: &ForwardAuth,
    request: &Parts,
    context: &RequestContext,
    progress: &mut Progress,
) -> Result<(Response, Arc<Answer>), RequestError> {
    provider.refuse_a_loop(request)?;
    refuse_other_spellings(route, request)?;
    let token = token_extraction::take_from_the_header(request)?;
    if token.is_dpop {
        return Err(InvalidToken::BoundAtAGateway.into());
    }
    let answer = Pipeline::new(provider, request, &token, context, progress)
        .for_route(route)
        .run()
        .await;
    provider.count_request(progress.entry.as_deref(), Via::ForwardAuth);
    let answer = answer?;
    let claims = answer.claims.to_object().map_err(|error| {
        BackendError::broken(format!("the claims cannot be read again: {error}"))
    })?;
    let response = Response::with_headers(200, headers::of(route, &claims)?);
    drop(claims);
    Ok((response, answer))
}

/// A gateway replaces the client's `X-User`, but lets its `X_User` through.
fn refuse_other_spellings(route: &ForwardAuth, request: &Parts) -> Result<(), RequestError> {
    for (listed, _) in &route.headers {
        if request
            .headers
            .keys()
            .any(|name| is_same_to_a_back_end(name, listed) && name != listed)
        {
            return Err(RequestError::SpoofedHeader(listed.clone()));
        }
    }
    Ok(())
}
