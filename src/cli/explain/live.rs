//! `explain --live`: sends one real token through the endpoint's own steps.

use std::path::Path;
use std::sync::Arc;

use http::header::AUTHORIZATION;
use http::request::Parts;

use super::answers::{Answers, NewIdToken};
use super::{diagnosis, gateway};
use crate::claims::explain::trace::Trace;
use crate::claims::input::id_token::{IdToken, client_of};
use crate::cli::output::{self, CommandError, GREEN, PLAIN, YELLOW, paint};
use crate::cli::{startup, token_input};
use crate::config::{IdTokenMode, Rules};
use crate::endpoints::pipeline::login_grant::LoginGrant;
use crate::endpoints::pipeline::steps::Pipeline;
use crate::endpoints::token_extraction::AccessToken;
use crate::endpoints::{Progress, Provider, RequestError, SharedState, userinfo};
use crate::idp::RequestContext;
use crate::json::{Json, Object};

const NO_EXPLANATION: &str = "the answer left no explanation";

pub fn ask(
    path: &Path,
    provider: Option<&str>,
    id_token: Option<&Object<'static>>,
    trace: &mut Trace,
) -> Result<Answers, CommandError> {
    let provider = startup::provider_to_call(path, provider)?;
    let section = provider.rules.dialect.section();
    let token = token_input::read()?;
    let request = request_with(&token)?;
    let mut progress = Progress {
        report: Some(Box::default()),
        ..Progress::default()
    };
    let (mut login, mut checks) = (None, Vec::new());
    let failure = startup::block_on(async {
        // Without the shared cache, since the point is to hear from the provider itself.
        let provider = Arc::new(Provider::start(provider, &SharedState::alone(), None)?);
        let context = RequestContext::default();
        let Err(refusal) =
            userinfo::answer(&provider, &request, &[], &context, &mut progress).await
        else {
            let explanation = progress
                .report
                .as_ref()
                .and_then(|it| it.explanation.as_ref());
            if let Some((entry, explanation)) = progress.entry.as_ref().zip(explanation) {
                checks = gateway::checks(
                    &provider.config.rules,
                    &entry.token.grant,
                    Some(&entry.token),
                    &explanation.released,
                );
            }
            let client = progress
                .entry
                .as_ref()
                .and_then(|entry| entry.token.grant.client.as_deref());
            if let Some(grant) =
                id_token.and_then(|it| login_grant(&provider.config.rules, it, client))
            {
                login = Some(at_a_login(&provider, &request, &token, &grant?).await?);
            }
            return Ok(None);
        };
        Ok(Some(
            with_help(&refusal, &provider, &token, &progress).await,
        ))
    })?;
    if failure.is_none() || !token_input::is_an_id_token(&token) {
        show_passed_steps(&progress);
    }
    advise_subject_field(&progress, section);
    let report = progress.report.unwrap_or_default();
    *trace = report.trace;
    match failure {
        Some(message) => Err(message.into()),
        None => Ok(Answers {
            userinfo: Some(report.explanation.ok_or(NO_EXPLANATION)?),
            login,
            checks,
        }),
    }
}

/// What the upstream answers for the token on standard input, whatever the rules make of it.
pub fn upstream_document(path: &Path, provider: Option<&str>) -> Result<String, CommandError> {
    let provider = startup::provider_to_call(path, provider)?;
    let token = token_input::read()?;
    let request = request_with(&token)?;
    let mut progress = Progress {
        report: Some(Box::default()),
        ..Progress::default()
    };
    startup::block_on(async {
        let provider = Arc::new(Provider::start(provider, &SharedState::alone(), None)?);
        let context = RequestContext::default();
        let answered = userinfo::answer(&provider, &request, &[], &context, &mut progress).await;
        let facts = progress
            .entry
            .as_ref()
            .filter(|_| provider.upstream.is_none());
        let facts = facts.map(|entry| entry.token.grant.facts.to_string());
        match (
            progress.report.take().and_then(|it| it.document).or(facts),
            answered,
        ) {
            (Some(document), _) => Ok(document),
            (None, Err(refusal)) => Err(with_help(&refusal, &provider, &token, &progress)
                .await
                .into()),
            (None, Ok(_)) => Err(NO_EXPLANATION.into()),
        }
    })
}

fn request_with(token: &str) -> Result<Parts, http::Error> {
    let request = http::Request::builder().header(AUTHORIZATION, format!("Bearer {token}"));
    Ok(request.body(())?.into_parts().0)
}

async fn with_help(
    refusal: &RequestError,
    provider: &Provider,
    token: &str,
    progress: &Progress,
) -> String {
    let grant = progress.entry.as_ref().map(|entry| &entry.token.grant);
    let help = diagnosis::help(refusal, provider, token, grant).await;
    let help = help
        .iter()
        .map(|line| format!("\n  help: {}", paint(PLAIN, line)));
    let mut cause = refusal.in_full();
    if token_input::is_an_id_token(token) {
        // The refusal's own advice, which follows its cause, is about access tokens.
        cause.truncate(cause.find(';').unwrap_or(cause.len()));
    }
    paint(PLAIN, cause) + &help.collect::<String>()
}

/// `None` unless this client's ID tokens are rewritten.
fn login_grant(
    rules: &Rules,
    payload: &Object<'static>,
    client: Option<&str>,
) -> Option<Result<LoginGrant, &'static str>> {
    let client = client_of(payload).or(client);
    let mode = rules
        .login
        .as_ref()
        .map(|_| rules.of_client(client).id_token);
    let is_alone = mode.filter(|mode| *mode != IdTokenMode::Relay)? == IdTokenMode::WithoutUserinfo;
    let grant = IdToken::new(payload.clone(), is_alone)
        .zip(client)
        .map(|(id_token, client)| LoginGrant {
            id_token: Arc::new(id_token),
            client: client.into(),
            scope: None,
        });
    Some(grant.ok_or("the ID token needs a `sub` and an `aud`; give it as the provider sent it"))
}

async fn at_a_login(
    provider: &Arc<Provider>,
    request: &Parts,
    token: &str,
    grant: &LoginGrant,
) -> Result<NewIdToken, CommandError> {
    let token = AccessToken {
        text: token.into(),
        is_dpop: false,
    };
    let mut progress = Progress {
        report: Some(Box::default()),
        ..Progress::default()
    };
    let context = RequestContext::default();
    let made = Pipeline::new(provider, request, &token, &context, &mut progress)
        .for_login(grant)
        .run()
        .await;
    made.map_err(|refusal| {
        format!(
            "at the token endpoint: {}",
            paint(PLAIN, refusal.at_the_token_endpoint().in_full())
        )
    })?;
    let report = progress.report.unwrap_or_default();
    Ok(NewIdToken {
        explanation: report.explanation.ok_or(NO_EXPLANATION)?,
        trace: report.trace,
    })
}

fn show_passed_steps(progress: &Progress) {
    let passed =
        |step: &str| output::note(format!("{}  {}\n", paint(GREEN, "ok"), paint(PLAIN, step)));
    if let Some(entry) = &progress.entry {
        let grant = &entry.token.grant;
        let client = grant.client.as_deref().unwrap_or("(none)");
        let scopes = if grant.scopes.is_empty() {
            "(none)".into()
        } else {
            grant.scopes.join(" ")
        };
        passed(&format!(
            "the token is good: client {client}, scopes: {scopes}"
        ));
    }
    match progress
        .report
        .as_ref()
        .and_then(|report| report.was_signed)
    {
        Some(true) => passed("the upstream answered, and its signature is good"),
        Some(false) => passed("the upstream answered"),
        None => {}
    }
}

fn advise_subject_field(progress: &Progress, section: &str) {
    let (Some(entry), Some(report)) = (&progress.entry, &progress.report) else {
        return;
    };
    let grant = &entry.token.grant;
    let facts = Object::parse(&grant.facts).unwrap_or_default();
    let of_token = facts.value("sub").and_then(Json::as_text);
    let agree = of_token.is_some() && of_token == report.subject.as_deref();
    if agree && grant.expected_subject.is_none() && report.was_signed.is_some() {
        output::note(format!(
            "{}: the token and the upstream name the same user; set `subject_field: sub` under \
             `{section}`, so that an answer for another user is refused\n",
            paint(YELLOW, "advice")
        ));
    }
}
