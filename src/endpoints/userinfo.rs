//! The UserInfo endpoint: the pipeline's claims as JSON, or as a signed JWT.

use std::sync::Arc;

use bytes::Bytes;
use http::request::Parts;

use super::error::RequestError;
use super::pipeline::steps::{Pipeline, Progress};
use super::provider::Provider;
use super::token_extraction;
use crate::http::response::{JSON, Response};
use crate::idp::RequestContext;
use crate::telemetry::labels::Via;
use crate::token::cache::answer::Answer;

/// Gives the response, and the answer that it was made from for the access log.
pub async fn answer(
    provider: &Arc<Provider>,
    request: &Parts,
    body: &[u8],
    context: &RequestContext,
    progress: &mut Progress,
) -> Result<(Response, Arc<Answer>), RequestError> {
    provider.refuse_a_loop(request)?;
    let token = token_extraction::take(request, body, provider.config.query_tokens)?;
    let answer = Pipeline::new(provider, request, &token, context, progress)
        .run()
        .await;
    provider.count_request(progress.entry.as_deref(), Via::Userinfo);
    let answer = answer?;
    let response = match answer.must_be_signed {
        true => Response::new(200, "application/jwt", signed(&answer, provider, progress)?),
        false => Response::new(200, JSON, answer.claims.json().clone()),
    };
    Ok((response, answer))
}

fn signed(
    answer: &Answer,
    provider: &Provider,
    progress: &Progress,
) -> Result<Bytes, RequestError> {
    let signing = provider.config.signing.as_ref().ok_or(RequestError::CannotSign(
        "this answer must be signed, but `signing` is not set; set it, or `sign: false` for this client",
    ))?;
    let client = progress
        .entry
        .as_ref()
        .and_then(|it| it.token.grant.client.as_deref());
    let client = client.ok_or(RequestError::CannotSign(
        "a signed answer needs `aud`, but the token names no client_id",
    ))?;
    Ok(answer.signed(&signing.key, &signing.issuer, client)?)
}
