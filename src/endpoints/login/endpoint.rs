//! The steps of a relayed request where the provider has `login`. Any such request may turn out to ask for tokens.

use std::sync::Arc;

use http::header::{VARY, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderName};
use tokio::time::Instant;

use super::hint::Hints;
use super::request::{Listed, LoginRequest};
use super::token::ResponseEditor;
use super::token_request::TokenRequest;
use super::{authorization, hint, leaks};
use crate::endpoints::error::RequestError;
use crate::endpoints::passthrough::Passage;
use crate::endpoints::provider::Provider;
use crate::endpoints::visit::Visit;
use crate::http::exchange::Handled;
use crate::idp::DPOP_NONCE;
use crate::idp::client::request::Headers;

pub struct LoginRoute<'a> {
    /// The one that lists the path or, for an unlisted path, the first with `login` on this origin.
    pub provider: &'a Arc<Provider>,
    pub listed: Listed,
    /// All the providers with `login` on this origin.
    pub neighbours: &'a [Arc<Provider>],
}

pub async fn serve(
    route: LoginRoute<'_>,
    passage: Passage<'_>,
    visit: &mut Visit<'_, '_>,
) -> Handled {
    let mut kept_headers = None;
    let error = match steps(&route, &passage, visit, &mut kept_headers).await {
        Ok(handled) => return handled,
        Err(error) => error,
    };
    let mut refusal = visit.refuse(error);
    // A client would take a challenge to be about its own credentials.
    refusal.remove(&WWW_AUTHENTICATE);
    let Some(kept) = kept_headers else {
        return visit.respond(Ok(refusal), Some(route.provider));
    };
    kept.into_iter()
        .for_each(|(name, value)| refusal.set(name, value));
    Handled::Respond(refusal)
}

async fn steps(
    route: &LoginRoute<'_>,
    passage: &Passage<'_>,
    visit: &mut Visit<'_, '_>,
    kept_headers: &mut Option<Headers>,
) -> Result<Handled, RequestError> {
    let (provider, listed) = (route.provider, route.listed);
    let mut request = LoginRequest::read(listed, visit).await?;
    let hints = match listed {
        Listed {
            authorization: true,
            ..
        } => authorization::edit(provider, &mut request, &mut visit.notes)?,
        Listed { logout: true, .. } => hint::edit_logout(provider, &mut request)?,
        _ => Hints::default(),
    };
    let mut token_request = TokenRequest::of(provider, &mut request, visit.exchange.request());
    let _turn = match &token_request {
        Some(token_request) => token_request.wait_for_a_turn(provider, visit).await?,
        None => None,
    };

    let mut outgoing = request.outgoing(token_request.is_some() || !hints.restored.is_empty());
    outgoing.asks_for_tokens = token_request.is_some();
    let answered = passage.send(outgoing, visit).await?;
    let answered_at = Instant::now();
    hints.advise_on(&answered.head, provider);
    if hints.forbid_an_id_token {
        leaks::refuse_in_headers(&answered.head.headers)?;
    }
    token_request = token_request.or_else(|| {
        TokenRequest::of(
            provider,
            request.once_streamed(visit.exchange.request())?,
            visit.exchange.request(),
        )
    });
    if token_request.is_none() && hints.restored.is_empty() {
        return passage.stream(answered, visit).await;
    }

    if token_request.is_some() {
        visit.context.insist();
    }
    let mut response = answered.read_whole(visit.exchange, &visit.context).await?;
    if let Some(request) = &token_request {
        *kept_headers = Some(headers_for_a_refusal(&response.head.headers));
        let editor = ResponseEditor {
            provider,
            neighbours: route.neighbours,
            request,
            head: visit.exchange.request(),
            context: &visit.context,
            answered_at,
        };
        Box::pin(editor.edit(&mut response, &mut visit.notes)).await?;
    }
    leaks::hide_originals(&mut response, &hints.restored)?;
    Ok(response
        .send(visit.exchange, visit.limits.relay_timeout)
        .await?)
}

/// A browser may read the proxy's refusal wherever it could have read the provider's response.
fn headers_for_a_refusal(headers: &HeaderMap) -> Headers {
    let is_kept = |name: &HeaderName| {
        name.as_str().starts_with("access-control-") || name == VARY || name == DPOP_NONCE
    };
    let kept = headers.iter().filter(|(name, _)| is_kept(name));
    kept.map(|(name, value)| (name.clone(), value.clone()))
        .collect()
}
