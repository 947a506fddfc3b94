//! `login.jwks_path`: the provider's keys together with the proxy's.

use super::error::RequestError;
use super::provider::Provider;
use crate::http::response::{JSON, Response};
use crate::idp::RequestContext;

/// A key is published this long before it may sign, so it is short.
const CACHE_CONTROL: &str = "public, max-age=60";

pub async fn answer(
    provider: &Provider,
    context: &RequestContext,
) -> Result<Response, RequestError> {
    let keys = provider.login.as_ref().ok_or(RequestError::NotFound)?;
    let of_provider = keys.of_provider.published(context).await?;
    let all: Vec<_> = of_provider.listed.iter().chain(&keys.own.listed).collect();
    let body = serde_json::json!({"keys": all}).to_string();
    Ok(Response::new(200, JSON, body).with_cache_control(CACHE_CONTROL))
}
