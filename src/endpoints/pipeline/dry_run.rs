//! A made-up request, played offline through the code that `run` uses, with a trace kept.

use std::rc::Rc;
use std::sync::Arc;

use super::fixtures::Fixtures;
pub use super::fixtures::RealSources;
use super::{compose, openid_scope};
use crate::claims::Grant;
use crate::claims::explain::explanation::Explanation;
use crate::claims::explain::trace::{Trace, Tracer};
use crate::claims::input::id_token::{IdToken, client_of};
use crate::claims::input::{intake, source_needs};
use crate::config::{IdTokenMode, Rules, Sample};
use crate::endpoints::error::RequestError;
use crate::idp::BackendError;
use crate::json::{Json, Object};
use crate::script::Cause;

/// What userinfo answers.
pub fn dry_run(
    rules: &Rules,
    sample: &Sample,
    real_sources: RealSources,
    trace: &mut Trace,
) -> Result<Explanation, RequestError> {
    play(rules, sample, grant(rules, sample), real_sources, trace)
}

/// What the client finds in its ID token. `None` if the sample has none.
pub fn dry_login(
    rules: &Rules,
    sample: &Sample,
    real_sources: RealSources,
    trace: &mut Trace,
) -> Option<Result<Explanation, RequestError>> {
    let payload = sample.id_token.as_ref()?;
    let of_the_access_token = grant(rules, sample).client;
    let client = client_of(payload).or(of_the_access_token.as_deref());
    let mode = rules.of_client(client).id_token;
    if rules.login.is_none() || mode == IdTokenMode::Relay {
        return Some(Ok(Explanation::of_relayed(payload)));
    }
    let broken = |why: &str| Some(Err(BackendError::broken(why).into()));
    if of_the_access_token
        .as_deref()
        .is_some_and(|own| Some(own) != client)
    {
        return broken("the access token is another client's than the ID token");
    }
    let Some(id_token) = IdToken::new(payload.clone(), mode == IdTokenMode::WithoutUserinfo) else {
        return broken("the provider's ID token has no `sub`");
    };
    let sample = Sample {
        client: client.map(Into::into),
        ..sample.clone()
    };
    let grant = Grant {
        id_token: Some(Arc::new(id_token)),
        ..grant(rules, &sample)
    };
    Some(
        play(rules, &sample, grant, real_sources, trace)
            .map_err(RequestError::at_the_token_endpoint),
    )
}

fn play(
    rules: &Rules,
    sample: &Sample,
    grant: Grant,
    real_sources: RealSources,
    trace: &mut Trace,
) -> Result<Explanation, RequestError> {
    let text = document(rules, sample, &grant);
    let client = rules.of(&grant);
    let policy = &client.policy;
    let tracer = &mut Tracer::recording(trace);
    openid_scope::require(rules, &grant)?;
    let fixtures = Rc::new(Fixtures::of(sample, &policy.sources, real_sources));
    let mut fetched = Vec::new();
    for _ in 0..policy.sources.len() {
        let mut inputs = intake::read(&text, policy, &grant)?;
        inputs.add_sources(&fetched)?;
        let needs = source_needs::of_request(policy, &inputs, client.procedure.is_some(), tracer)?;
        for need in needs {
            fetched.push(fixtures.meet(need)?);
        }
        if fetched.len() == policy.sources.len() {
            break;
        }
    }
    let mut inputs = intake::read(&text, policy, &grant)?;
    inputs.add_sources(&fetched)?;
    let released = match compose::release(client, &inputs, &text, Some(fixtures), tracer) {
        Err(RequestError::Procedure(error)) if error.cause == Cause::Source => {
            Err(BackendError::broken(error.message).into())
        }
        released => released,
    };
    Ok(Explanation::new(&released?, policy, &grant, trace))
}

/// What is wrong with the sample itself, if anything.
pub fn misfit(rules: &Rules, sample: &Sample) -> Option<String> {
    let sources = &rules.default.policy.sources;
    let documents = sample.sources.iter().map(|(name, _)| name);
    let mut named = documents
        .chain(&sample.failing_sources)
        .filter_map(|name| name.split('/').next());
    let unknown = named.find(|name| sources.iter().all(|source| *source.name != **name))?;
    let known: Vec<&str> = sources.iter().map(|source| &*source.name).collect();
    Some(match &known[..] {
        [] => format!("there is no data source `{unknown}`; add it under `data_sources`"),
        known => format!(
            "there is no data source `{unknown}`; use one of: {}",
            known.join(", ")
        ),
    })
}

/// With `upstream: none`, the sample's document adds to the token's facts.
fn document(rules: &Rules, sample: &Sample, grant: &Grant) -> String {
    match rules.has_upstream {
        true => sample.upstream.clone(),
        false => grant.facts.to_string(),
    }
}

/// The sample's `scope` and `client` take the place of what its token's facts say.
pub fn grant(rules: &Rules, sample: &Sample) -> Grant {
    let dialect = &rules.dialect;
    let given = [("scope", &sample.scope), ("client_id", &sample.client)];
    let given = given
        .into_iter()
        .filter_map(|(name, text)| Some((name, Json::text(text.as_deref()?))));
    let document =
        (!rules.has_upstream).then(|| Object::parse(&sample.upstream).unwrap_or_default());
    let mut facts: Object = given.collect();
    for layer in document.iter().chain([&sample.token]) {
        let kept = layer.iter().filter(|(name, _)| facts.get(name).is_none());
        let members = kept
            .chain(facts.iter())
            .map(|(name, value)| (name.to_owned(), value.owned()));
        facts = members.collect();
    }
    let mut grant = dialect.grant(&facts, &Json::Object(facts.clone()).to_string());
    grant.client = sample.client.as_deref().map(Into::into).or(grant.client);
    if sample.scope.is_some() || grant.scopes.is_empty() {
        let assumed = Some(dialect.assumed_scopes.join(" ")).filter(|scopes| !scopes.is_empty());
        let scopes = sample.scope.clone().or(assumed).unwrap_or("openid".into());
        let scopes = scopes.split_whitespace().map(Into::into).collect();
        grant.scopes = dialect.effective_scopes(scopes, grant.client.as_deref());
    }
    grant
}
