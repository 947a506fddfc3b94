//! The steps that endpoints share. `run`, `test`, `explain`, `diff` and the playground all take these.

use std::sync::Arc;

use futures_util::future::try_join_all;

use super::backends::Backends;
use super::evaluation::{self, Documents};
use crate::claims::input::place::Fetched;
use crate::claims::input::source_needs::NOT_NEEDED;
use crate::claims::input::source_needs::{Call, Goal, Need};
use crate::claims::{ClaimsError, Grant};
use crate::config::Rules;
use crate::endpoints::error::RequestError;
use crate::idp::BackendError;
use crate::idp::userinfo_call::UserDocument;
use crate::script::Cause;
use crate::token::InvalidToken;
use crate::token::cache::answer::Answer;
use crate::token::dialect::{Binding, Token};

pub struct Released {
    pub answer: Arc<Answer>,
    /// The optional sources that have failed.
    pub failures: Vec<Failure>,
}

type Failure = (Arc<str>, BackendError);

/// The claims that UserInfo gives for a verified token.
pub async fn userinfo_claims(
    rules: &Rules,
    backends: &mut impl Backends,
    token: Arc<Token>,
) -> Result<Released, RequestError> {
    require_a_user(rules, &token.grant)?;
    require_a_client(rules, backends, &token.grant)?;
    if let Some(answer) = backends.cached_answer().await? {
        return Ok(Released {
            answer,
            failures: Vec::new(),
        });
    }
    let released = match rules.broker {
        Some(_) => held_by(backends, token).await?,
        None => {
            let userinfo = Box::pin(ask_upstream(backends, &token.grant)).await?;
            release(rules, backends, Documents::new(token, Some(userinfo), None)).await?
        }
    };
    if released.failures.is_empty() {
        backends.cache_answer(&released.answer);
    }
    Ok(released)
}

/// The broker's access token holds its claims, so no rule runs again.
async fn held_by(
    backends: &mut impl Backends,
    token: Arc<Token>,
) -> Result<Released, RequestError> {
    let documents = Documents {
        goal: Goal::Require,
        ..Documents::new(token, None, None)
    };
    let answer = backends
        .work(&documents, evaluation::held_by_the_token)
        .await?;
    Ok(Released {
        answer,
        failures: Vec::new(),
    })
}

/// The upstream checks that a bound token is in the right hands. So it is refused where there is no upstream, and where
/// it comes without the proof that the upstream would need.
pub fn require_its_holder(
    rules: &Rules,
    token: &Token,
    has_proof: bool,
) -> Result<(), RequestError> {
    match (has_proof, token.binding) {
        (false, Binding::None) => Ok(()),
        _ if !rules.has_upstream || rules.broker.is_some() => Err(InvalidToken::Bound.into()),
        (false, Binding::DpopKey) => Err(RequestError::NeedsDpop),
        _ => Ok(()),
    }
}

/// Only a token with the scope `openid` may ask for a user's claims (OpenID Connect Core 5.3). Even with
/// `require_openid: false`, a client's own token has no user to answer for, and that is no fault of the provider's.
pub fn require_a_user(rules: &Rules, grant: &Grant) -> Result<(), RequestError> {
    let names_nobody = || {
        let client = rules.of(grant);
        !rules.has_upstream
            && grant.subject.is_none()
            && client.procedure.is_none()
            && !client.policy.rules.contains_key("sub")
    };
    match !grant.has_scope("openid")
        && (rules.require_openid || rules.dialect.lacks_subject_field(grant) || names_nobody())
    {
        true => Err(RequestError::NoOpenid(rules.dialect.section())),
        false => Ok(()),
    }
}

/// A token that names no client might be that of one with restrictions of its own.
pub fn require_a_client(
    rules: &Rules,
    backends: &impl Backends,
    grant: &Grant,
) -> Result<(), RequestError> {
    match grant.client.is_none() && rules.restricts_a_client && !backends.may_omit_the_client() {
        true => Err(ClaimsError::NoClient(rules.dialect.section()).into()),
        false => Ok(()),
    }
}

/// With `upstream: none`, the token's claims stand in for the response.
pub async fn ask_upstream(
    backends: &mut impl Backends,
    grant: &Grant,
) -> Result<UserDocument, RequestError> {
    let of_the_token = || UserDocument {
        text: grant.facts.to_string(),
        ..UserDocument::default()
    };
    Ok(backends
        .ask_upstream(grant.client.as_deref())
        .await?
        .unwrap_or_else(of_the_token))
}

/// Checks `require`, and makes no claims.
pub async fn require(
    rules: &Rules,
    backends: &mut impl Backends,
    documents: &mut Documents,
) -> Result<(), RequestError> {
    documents.goal = Goal::Require;
    ask_sources(rules, backends, documents).await?;
    backends.work(documents, evaluation::check_require).await
}

/// Checks `require`, and runs the rules, the procedure and the filter.
pub async fn release(
    rules: &Rules,
    backends: &mut impl Backends,
    mut documents: Documents,
) -> Result<Released, RequestError> {
    let failures = match documents.has_all_sources(rules) {
        true => Vec::new(),
        false => Box::pin(ask_sources(rules, backends, &mut documents)).await?,
    };
    match backends.work(&documents, evaluation::release).await {
        Ok(answer) => Ok(Released { answer, failures }),
        Err(RequestError::Procedure(thrown)) if thrown.cause == Cause::Source => {
            Err(BackendError::broken(thrown.message).into())
        }
        Err(error) => Err(error),
    }
}

/// The same for a token request. A refresh outlasts trouble, so a source that only the claims read must not keep
/// `require` from refusing the user.
pub async fn require_then_release(
    rules: &Rules,
    backends: &mut impl Backends,
    mut documents: Documents,
) -> Result<Arc<Answer>, RequestError> {
    let required = &rules.of(&documents.token.grant).policy.required;
    if required.iter().any(|it| !it.sources().is_empty()) {
        require(rules, backends, &mut documents).await?;
        documents
            .fetched
            .retain(|(_, fetched)| !matches!(fetched, Fetched::NoValues(NOT_NEEDED)));
        documents.goal = Goal::Claims;
    }
    Ok(release(rules, backends, documents).await?.answer)
}

/// Gives the original without any claim.
pub async fn release_nothing(
    backends: &mut impl Backends,
    mut documents: Documents,
) -> Result<Arc<Answer>, RequestError> {
    documents.goal = Goal::Require;
    backends.work(&documents, evaluation::release_nothing).await
}

/// Asks the sources side by side, unless one reads another.
async fn ask_sources(
    rules: &Rules,
    backends: &mut impl Backends,
    documents: &mut Documents,
) -> Result<Vec<Failure>, RequestError> {
    let mut failures = Vec::new();
    // Each round takes at least one source, since the config allows no circle.
    while !documents.has_all_sources(rules) {
        let needs = backends.work(documents, evaluation::needs).await?;
        let calls = needs.into_iter().map(|need| ask_source(backends, need));
        for (name, fetched) in try_join_all(calls).await? {
            let fetched = fetched.unwrap_or_else(|error| {
                let provider = rules.name.as_deref().unwrap_or_default();
                log::warn!(provider; "the claims that read an optional source are absent: {error}");
                failures.push((name.clone(), error));
                Fetched::Failed
            });
            documents.fetched.push((name, fetched));
        }
    }
    Ok(failures)
}

/// The inner error is that of a source that may fail.
async fn ask_source(
    backends: &impl Backends,
    need: Need,
) -> Result<(Arc<str>, Result<Fetched, BackendError>), BackendError> {
    let fetched = match need.call {
        Call::With(placeholders) => backends.ask_source(&need.name, placeholders).await,
        Call::Skipped(reason) => Ok(Fetched::NoValues(reason)),
        Call::Impossible(why) => Err(BackendError::broken(why)),
    };
    match fetched {
        Err(error) if !need.may_fail => Err(error),
        fetched => Ok((need.name, fetched)),
    }
}
