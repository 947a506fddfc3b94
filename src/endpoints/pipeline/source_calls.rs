//! Calls the data sources that a request's rules need, side by side unless one reads another.

use std::sync::Arc;

use futures_util::future::try_join_all;

use super::compose::Report;
use super::large_documents::{self, Size};
use crate::claims::explain::trace::Tracer;
use crate::claims::input::intake;
use crate::claims::input::place::{Fetched, FetchedSources};
use crate::claims::input::source_needs::{self, Call, Need};
use crate::claims::{ClaimsError, Grant};
use crate::endpoints::error::RequestError;
use crate::endpoints::provider::Provider;
use crate::idp::BackendError;
use crate::idp::RequestContext;
use crate::memory::Reservation;
use crate::token::dialect::Token;

/// `text` is the upstream's document, and `bearer` the client's access token.
pub async fn fetch(
    provider: &Arc<Provider>,
    token: &Arc<Token>,
    text: &str,
    bearer: &str,
    context: &RequestContext,
    report: &mut Option<Box<Report>>,
) -> Result<Vec<(Arc<str>, Fetched)>, RequestError> {
    let mut fetched: Vec<(Arc<str>, Fetched)> = Vec::new();
    // Each round takes at least one source, since the config allows no circle.
    for _ in 0..provider.sources.len() {
        let size = Size::of(text, &token.grant, &fetched);
        let parsing = Reservation::of(size.parsed + size.text, &context.memory).await?;
        let needs = match size.threads() {
            None => needs(
                provider,
                &token.grant,
                text,
                &fetched,
                &mut Report::tracer(report.as_deref_mut()),
            )?,
            Some(threads) => {
                let (provider, token) = (provider.clone(), token.clone());
                let (text, fetched) = (text.to_owned(), fetched.clone());
                let work = move || {
                    needs(
                        &provider,
                        &token.grant,
                        &text,
                        &fetched,
                        &mut Tracer::default(),
                    )
                };
                let done = threads.run(None, work).await;
                done.map_err(|_| large_documents::overloaded())??
            }
        };
        drop(parsing);
        let calls = needs
            .into_iter()
            .map(|need| meet(need, provider, bearer, context));
        fetched.extend(try_join_all(calls).await?);
        if fetched.len() == provider.sources.len() {
            break;
        }
    }
    Ok(fetched)
}

fn needs(
    provider: &Provider,
    grant: &Grant,
    text: &str,
    fetched: &FetchedSources,
    tracer: &mut Tracer,
) -> Result<Vec<Need>, ClaimsError> {
    let rules = provider.config.rules.of(grant);
    let mut inputs = intake::read(text, &rules.policy, grant)?;
    inputs.add_sources(fetched)?;
    source_needs::of_request(&rules.policy, &inputs, rules.procedure.is_some(), tracer)
}

async fn meet(
    need: Need,
    provider: &Provider,
    bearer: &str,
    context: &RequestContext,
) -> Result<(Arc<str>, Fetched), RequestError> {
    let fetched = match (need.call, provider.source(&need.name)) {
        (Call::With(values), Some(source)) => source.fetch(&values, bearer, context).await,
        (Call::With(_), None) => Ok(Fetched::NoValues("it is not connected")),
        (Call::Skipped(reason), _) => Ok(Fetched::NoValues(reason)),
        (Call::Impossible(why), _) => Err(BackendError::broken(why)),
    };
    match fetched {
        Err(error) if need.may_fail => {
            let provider = provider.meter.provider.as_str();
            log::warn!(provider; "the claims that read an optional source are absent: {error}");
            Ok((need.name, Fetched::Failed))
        }
        fetched => Ok((need.name, fetched?)),
    }
}
