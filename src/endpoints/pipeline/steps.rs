//! The steps from an access token to its claims. Every endpoint that releases claims takes these,
//! and so does `explain --live`.

use std::sync::Arc;
use std::time::Instant;

use http::HeaderValue;
use http::request::Parts;

use super::answer_cache::AnswerCache;
use super::compose::{self, Documents, Report};
use super::login_grant::LoginGrant;
use super::procedure_calls::ProcedureCalls;
use super::upstream_trust::UpstreamTrust;
use super::{gateway_route, openid_scope, source_calls};
use crate::config::ForwardAuth;
use crate::endpoints::error::RequestError;
use crate::endpoints::provider::Provider;
use crate::endpoints::token_extraction::{self, AccessToken};
use crate::http::pool::Poison;
use crate::idp::RequestContext;
use crate::idp::client::request::Headers;
use crate::idp::userinfo_call::{UpstreamRequest, UserDocument};
use crate::json;
use crate::memory::Reservation;
use crate::token::cache::answer::Answer;
use crate::token::cache::local::Entry;
use crate::token::dialect::Binding;
use crate::token::{CheckSettings, InvalidToken, TokenHash};

/// One request's way through the steps.
pub struct Pipeline<'a> {
    provider: &'a Arc<Provider>,
    request: &'a Parts,
    token: &'a AccessToken<'a>,
    hash: TokenHash,
    forwarded: Headers,
    began: Instant,
    context: &'a RequestContext,
    progress: &'a mut Progress,
    /// It is set where the claims are made for a new ID token.
    login: Option<&'a LoginGrant>,
    /// It is set where the claims are made for a gateway.
    route: Option<&'a ForwardAuth>,
}

/// What a request has learnt so far. Its response and its log line need this however it ends.
#[derive(Default)]
pub struct Progress {
    /// It is set once the token is verified.
    pub entry: Option<Arc<Entry>>,
    pub used_dpop: bool,
    pub dpop_nonce: Option<HeaderValue>,
    /// The connection that the upstream answered on.
    pub connection: Option<Poison>,
    /// It is filled in only if the caller puts an empty one here.
    pub report: Option<Box<Report>>,
}

impl<'a> Pipeline<'a> {
    pub fn new(
        provider: &'a Arc<Provider>,
        request: &'a Parts,
        token: &'a AccessToken<'a>,
        context: &'a RequestContext,
        progress: &'a mut Progress,
    ) -> Self {
        let names = provider
            .config
            .upstream
            .iter()
            .flat_map(|it| &it.forward_headers);
        let lines = |name| request.headers.get_all(name).iter().cloned();
        let forwarded = names.flat_map(|name| lines(name).map(|value| (name.clone(), value)));
        progress.used_dpop = token.is_dpop;
        Self {
            provider,
            request,
            token,
            hash: TokenHash::of(&token.text),
            forwarded: forwarded.collect(),
            began: Instant::now(),
            context,
            progress,
            login: None,
            route: None,
        }
    }

    /// Makes the claims for the ID token that takes the place of this one.
    pub fn for_login(self, login: &'a LoginGrant) -> Self {
        Self {
            login: Some(login),
            ..self
        }
    }

    /// Makes the claims for a gateway, which asks more of a token than userinfo does.
    pub fn for_route(self, route: &'a ForwardAuth) -> Self {
        Self {
            route: Some(route),
            ..self
        }
    }

    pub async fn run(mut self) -> Result<Arc<Answer>, RequestError> {
        match self.steps().await {
            Ok(answer) => Ok(answer),
            Err(refusal) => Err(Box::pin(self.learn_from(refusal)).await),
        }
    }

    async fn steps(&mut self) -> Result<Arc<Answer>, RequestError> {
        let may_cache = !self.token.is_dpop && self.login.is_none();
        let answers = AnswerCache::new(self.provider, may_cache, &self.forwarded, self.began);
        let (entry, document) = self.authenticate(&answers).await?;
        if let Some(route) = self.route {
            gateway_route::admit(route, &entry.token)?;
        }
        let entry = match self.login {
            Some(login) => Arc::new(login.join(&entry, &self.provider.config.rules)?),
            None => self.require_its_holder(entry)?,
        };
        if self.login.is_some() {
            self.progress.entry = Some(entry.clone());
        }
        openid_scope::require_to_serve(&self.provider.config.rules, &entry.token.grant)?;
        let document = match document {
            Some(document) => document,
            None if self.login.is_some_and(|it| it.id_token.is_alone) => UserDocument::default(),
            None if let Some(answer) = answers.get(&entry) => return self.hold(answer).await,
            None => self.document_of(&entry).await?,
        };
        let documents = self.ask_sources(document, &entry).await?;
        let composed = compose::answer(
            self.provider,
            &entry.token,
            documents,
            &self.context.memory,
            &mut self.progress.report,
        )
        .await?;
        answers.keep(self.hash, &entry, &composed);
        Ok(composed.answer)
    }

    /// A request keeps a cached answer alive until its client has read it, even if the cache lets it go.
    async fn hold(&self, answer: Arc<Answer>) -> Result<Arc<Answer>, RequestError> {
        Reservation::hold(answer.bytes(), &self.context.memory).await?;
        Ok(answer)
    }

    /// Verifies the token. Under `trust_upstream` that takes the upstream's document, which is then
    /// given too.
    async fn authenticate(
        &mut self,
        answers: &AnswerCache<'_>,
    ) -> Result<(Arc<Entry>, Option<UserDocument>), RequestError> {
        let (entry, document) = match self.upstream_trust() {
            Some(upstream_trust) => {
                Box::pin(self.authenticate_by_upstream(upstream_trust, answers)).await?
            }
            None => (
                self.provider
                    .verifier
                    .verify(&self.token.text, self.hash, self.context)
                    .await?,
                None,
            ),
        };
        self.progress.entry = Some(entry.clone());
        Ok((entry, document))
    }

    async fn authenticate_by_upstream(
        &mut self,
        upstream_trust: UpstreamTrust<'a>,
        answers: &AnswerCache<'_>,
    ) -> Result<(Arc<Entry>, Option<UserDocument>), RequestError> {
        if let Some(login) = self.login.filter(|it| it.id_token.is_alone) {
            return Ok((
                Arc::new(login.unchecked_entry(&self.provider.config.rules)),
                None,
            ));
        }
        if self.login.is_none()
            && let Some(entry) = upstream_trust.cached(answers)?
        {
            return Ok((entry, None));
        }
        let claimed = upstream_trust.claimed()?;
        let client = claimed
            .as_ref()
            .and_then(|token| token.grant.client.as_deref());
        let document = self.ask_upstream(client).await?.unwrap_or_default();
        let _parsing =
            Reservation::of(json::parsed_size(&document.text), &self.context.memory).await?;
        Ok((
            upstream_trust.accept(claimed, &document, answers)?,
            Some(document),
        ))
    }

    fn upstream_trust(&self) -> Option<UpstreamTrust<'a>> {
        let CheckSettings::Upstream(trust) = &self.provider.config.token.check else {
            return None;
        };
        Some(UpstreamTrust::new(
            self.provider,
            trust,
            self.token,
            self.hash,
            &self.forwarded,
        ))
    }

    /// The upstream checks that a bound token is in the right hands. So it is refused where there is
    /// no upstream, and where it comes without the proof that the upstream would need.
    fn require_its_holder(&self, entry: Arc<Entry>) -> Result<Arc<Entry>, RequestError> {
        let binding = entry.token.binding;
        let is_bound = self.token.is_dpop || binding != Binding::None;
        match (self.token.is_dpop, binding) {
            _ if is_bound && self.provider.upstream.is_none() => Err(InvalidToken::Bound.into()),
            (false, Binding::DpopKey) => Err(RequestError::NeedsDpop),
            _ => Ok(entry),
        }
    }

    /// With `upstream: none`, the token's facts are the document.
    async fn document_of(&mut self, entry: &Entry) -> Result<UserDocument, RequestError> {
        let grant = &entry.token.grant;
        let document = self.ask_upstream(grant.client.as_deref()).await?;
        if let Some(document) = document {
            return Ok(document);
        }
        Reservation::hold(grant.facts.len(), &self.context.memory).await?;
        Ok(UserDocument {
            text: grant.facts.to_string(),
            ..UserDocument::default()
        })
    }

    /// `None` with `upstream: none`.
    async fn ask_upstream(
        &mut self,
        client_id: Option<&str>,
    ) -> Result<Option<UserDocument>, RequestError> {
        let Some(upstream) = &self.provider.upstream else {
            return Ok(None);
        };
        let proof = self
            .token
            .is_dpop
            .then(|| token_extraction::dpop_proof(self.request));
        let request = UpstreamRequest {
            token: &self.token.text,
            client_id,
            proof: proof.transpose()?,
            forwarded: &self.forwarded,
            loop_marks: upstream.loop_mark.after_those_in(&self.request.headers),
        };
        let response = upstream.ask(&request, self.context).await?;
        self.progress.dpop_nonce = response.dpop_nonce;
        self.progress.connection = Some(response.connection);
        let document = response.document?;
        if let Some(report) = &mut self.progress.report {
            report.was_signed = Some(document.was_signed);
            report.document = Some(document.text.clone());
        }
        Ok(Some(document))
    }

    async fn ask_sources(
        &mut self,
        document: UserDocument,
        entry: &Entry,
    ) -> Result<Documents, RequestError> {
        let Self {
            provider,
            context,
            token,
            ..
        } = *self;
        let mut documents = Documents {
            document,
            fetched: Vec::new(),
            calls: None,
        };
        if !provider.sources.is_empty() {
            let (text, report) = (&documents.document.text, &mut self.progress.report);
            let fetching =
                source_calls::fetch(provider, &entry.token, text, &token.text, context, report);
            documents.fetched = Box::pin(fetching).await?;
            documents.calls = Some(Box::new(ProcedureCalls::new(
                provider,
                &token.text,
                context,
            )));
        }
        Ok(documents)
    }

    /// Brings the connections and the caches in line with a refusal. Gives the one to answer with.
    async fn learn_from(&self, refusal: RequestError) -> RequestError {
        let Progress {
            entry, connection, ..
        } = &*self.progress;
        if refusal.doubts_the_document() {
            connection.iter().for_each(Poison::set);
        }
        // A provider with several nodes may not know a token yet that it has just issued.
        if self.login.is_some() {
            self.provider.verifier.caches.forget_inactive(self.hash);
            self.provider.verifier.caches.evict(self.hash);
            return refusal;
        }
        if let Some(upstream_trust) = self.upstream_trust() {
            upstream_trust.learn_from(&refusal).await;
            return refusal;
        }
        let Some(entry) = entry else { return refusal };
        // If the two replies name different users, either may be the one that went astray.
        if refusal.is_another_users() {
            entry.token.connection.iter().for_each(Poison::set);
        }
        // A token that was cached may have died since, and not every upstream says so plainly.
        let verifier = &self.provider.verifier;
        if refusal.may_hide_a_dead_token()
            && !entry.was_checked_since(self.began)
            && let Some(invalid) = verifier
                .has_died(&self.token.text, self.hash, self.context)
                .await
        {
            return invalid.into();
        }
        if refusal.outdates_the_token() {
            verifier.evict(self.hash).await;
        }
        refusal
    }
}
