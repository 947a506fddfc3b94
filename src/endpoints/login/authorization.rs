//! The authorization request. It must not ask for an ID token in the redirect, which would pass the
//! filter by.

use super::log::LoginLog;
use super::parameters::{Edit, Parameters};
use super::request_client::{self, Named};
use crate::config::{IdTokenMode, ScopeEdits};
use crate::endpoints::error::RequestError;
use crate::endpoints::provider::Provider;
use crate::telemetry::labels::Via;

const FRONT_CHANNEL: &str = "this client's ID tokens are rewritten, so response_type may not hold \
                             id_token; use `code`, or set `id_token: relay` for the client";

pub struct Checked {
    pub client: Option<String>,
    /// The provider shows no page, or this is no whole request, so it will not store a hint.
    pub may_carry_the_original: bool,
}

/// Refuses the request, or edits its scopes.
pub fn check(
    provider: &Provider,
    parameters: &mut Parameters,
    has_other_body: bool,
    log: &mut LoginLog,
) -> Result<Checked, RequestError> {
    let rules = &provider.config.rules;
    // An encrypted request object has five parts, and cannot be read.
    let objects = parameters.all("request");
    let objects = objects
        .iter()
        .filter(|it| !it.is_empty() && it.split('.').count() != 5);
    let objects: Vec<_> = objects.map(|it| request_client::payload(it)).collect();
    let in_objects = |name| -> Vec<String> {
        objects
            .iter()
            .flatten()
            .flat_map(|it| request_client::values_in(it, name))
            .collect()
    };
    let everywhere = |name| [parameters.all(name), in_objects(name)].concat();
    let (response_types, prompts) = (everywhere("response_type"), everywhere("prompt"));
    let named = Named::by(None, parameters, in_objects("client_id"));
    let client = rules.of_client(named.id());
    let is_rewritten = match named {
        Named::One(_) => client.id_token != IdTokenMode::Relay,
        _ => rules.rewrites_id_tokens(),
    };

    let asks_for_an_id_token = response_types
        .iter()
        .any(|it| it.to_lowercase().contains("id_token"));
    if asks_for_an_id_token {
        count(provider, named.id());
        log.via = Some(Via::FrontChannel);
    }
    let refusal = match () {
        () if has_other_body && rules.rewrites_id_tokens() => {
            Some("send the parameters in the query or as a form")
        }
        () if !is_rewritten => None,
        () if named == Named::Several => Some("send one client_id"),
        () if objects.iter().any(Option::is_none) => Some("the request object is no JWT"),
        () => asks_for_an_id_token.then_some(FRONT_CHANNEL),
    };
    refusal.map_or(Ok(()), |why| Err(RequestError::BadRequest(why)))?;

    edit_scopes(parameters, &client.scope_edits);
    Ok(Checked {
        client: named.id().map(Into::into),
        may_carry_the_original: response_types.is_empty()
            || (parameters.has_beside("id_token_hint", "prompt=none")
                && prompts.iter().all(|it| it == "none")),
    })
}

fn count(provider: &Provider, client: Option<&str>) {
    let meter = &provider.meter.clients;
    match client.is_some_and(|id| provider.config.rules.clients.contains_key(id)) {
        true => meter.request(client, Via::FrontChannel),
        false => meter.unverified_request(client, Via::FrontChannel),
    }
}

pub fn edit_scopes(parameters: &mut Parameters, ScopeEdits { drop, add }: &ScopeEdits) {
    parameters.edit("scope", |scope| {
        let asked: Vec<&str> = scope.split_whitespace().collect();
        let kept = asked
            .iter()
            .copied()
            .filter(|scope| drop.iter().all(|it| it != scope));
        let added = add
            .iter()
            .map(String::as_str)
            .filter(|scope| !asked.contains(scope));
        match kept.chain(added).collect::<Vec<_>>() {
            edited if edited == asked => Edit::Keep,
            edited if edited.is_empty() => Edit::Remove,
            edited => Edit::Set(edited.join(" ")),
        }
    });
}
