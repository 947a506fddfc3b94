//! From the provider's response to a token request to the client's.
//!
//! | The response has | The client's mode is | The client gets |
//! |---|---|---|
//! | an ID token | `merge` or `without_userinfo` | a new ID token in its place |
//! | an ID token | `relay` or `dry_run` | the response as it came, if other clients in `aud` allow the user |
//! | none | `merge` or `without_userinfo` | the response as it came, if `require` allows the user |
//! | none | `relay` or `dry_run` | the response as it came |
//!
//! | If the new ID token cannot be made, because | a code gets | a refresh gets |
//! |---|---|---|
//! | the user is refused | `invalid_grant` | `invalid_grant` |
//! | `require` is undecided, since the ID token lacks a field | `invalid_grant` | the other tokens |
//! | a step has failed, for an outage or a fault in the config | 5xx | the other tokens, for a minute if a `require` applies |
//! | the access token is an API's or a machine's | the other tokens | the other tokens |

use std::sync::Arc;

use http::request::Parts;
use tokio::time::Instant;

use super::id_token::{self, unusable};
use super::new_claims::{self, NewLogin, Purpose};
use super::request_client::{self, Named};
use super::token_request::{GrantType, ID_TOKEN_TYPE, TokenRequest};
use super::token_response::TokenResponse;
use super::{dry_run, leaks};

use crate::claims::{self, Grant};
use crate::config::{ClientRules, IdTokenMode, Rules};
use crate::endpoints::edited_response;
use crate::endpoints::error::RequestError;
use crate::endpoints::pipeline::live::Live;
use crate::endpoints::provider::Provider;
use crate::endpoints::token_extraction::{AccessToken, is_well_formed};
use crate::endpoints::turn;
use crate::endpoints::visit::Notes;
use crate::idp::{BackendError, RequestContext};
use crate::json::Object;
use crate::relay::Whole;
use crate::telemetry::labels::Via;
use crate::telemetry::name_list;
use crate::token::TokenHash;
use crate::token::cache::answer::{Answer, ClaimNames};

pub struct ResponseEditor<'a> {
    pub provider: &'a Arc<Provider>,
    pub neighbours: &'a [Arc<Provider>],
    pub request: &'a TokenRequest,
    pub head: &'a Parts,
    pub context: &'a RequestContext,
    pub answered_at: Instant,
}

impl<'a> ResponseEditor<'a> {
    pub async fn edit(
        mut self,
        response: &mut Whole,
        notes: &mut Notes,
    ) -> Result<(), RequestError> {
        let Some(mut tokens) = self.read(response)? else {
            return Ok(());
        };
        // The token has come straight from the provider, so its word for the client will do until it is verified.
        let original = self
            .exchanged_id_token(&tokens)
            .or_else(|| tokens.id_token());
        let payload = original
            .as_deref()
            .map(|it| request_client::payload(it).unwrap_or_default());
        if let Some(issuer) = self.neighbour_named_in(payload.as_ref()) {
            self.provider = issuer;
        }
        let login = NewLogin {
            scope: tokens.scope(),
            is_bound: tokens
                .get("token_type")
                .is_some_and(|it| it.eq_ignore_ascii_case("dpop")),
            ..NewLogin::new(self.rules(), payload.as_ref(), self.request.client.id())
        };
        let has_require = self.has_require(&login);
        let judged = match original.zip(payload) {
            Some((original, payload)) => {
                self.with_id_token(original, &payload, &tokens, &login, notes)
                    .await
            }
            None => self
                .without_id_token(&tokens, &login, notes)
                .await
                .map(|()| None),
        };
        notes.token = login.verified.get().cloned();
        match judged {
            Ok(None) => return Ok(()),
            Ok(Some(new)) => tokens.set_id_token(Some(&new)),
            Err(error) if self.lets_the_other_tokens_pass(&error) => {
                tokens.set_id_token(None);
                if error.status() >= 500 && has_require {
                    tokens.shorten_life_to(turn::UNJUDGED_LIFE);
                }
                notes.error = Some(error);
            }
            Err(error) => return Err(error),
        }
        Ok(edited_response::replace_text(response, tokens.into_body())?)
    }

    /// At a refresh, the provider may have spent the old refresh token, so the new one must reach the client.
    fn lets_the_other_tokens_pass(&self, error: &RequestError) -> bool {
        let is_a_refresh = self.request.grant == GrantType::Refresh;
        matches!(error, RequestError::NotForUserinfo)
            || (is_a_refresh && !error.is_a_definite_refusal())
    }

    /// `None` if the response issues no tokens, or if it cannot be read and its client may have it as it is.
    fn read(&self, response: &Whole) -> Result<Option<TokenResponse>, BackendError> {
        let (head, keeps_the_original) = (
            &response.head,
            self.request.is_of_a_relayed_client(self.rules()),
        );
        if !keeps_the_original {
            leaks::refuse_in_headers(&head.headers)?;
        }
        let is_a_success = head.status.is_success() && !response.body.is_empty();
        match is_a_success.then(|| edited_response::text_of(response).and_then(TokenResponse::read))
        {
            Some(Ok(tokens)) => Ok(Some(tokens)),
            _ if keeps_the_original => Ok(None),
            Some(Err(why)) if self.request.is_listed || response.body.starts_with(b"{") => {
                Err(invalid_response(why))
            }
            _ => leaks::refuse_in_the_body(response).map(|()| None),
        }
    }

    /// Gives the new ID token, or `None` to leave the provider's.
    async fn with_id_token(
        &self,
        original: String,
        payload: &Object<'static>,
        tokens: &TokenResponse,
        login: &NewLogin,
        notes: &mut Notes,
    ) -> Result<Option<String>, RequestError> {
        let has_two = self.exchanged_id_token(tokens).is_some() && tokens.id_token().is_some();
        if !self.request.is_listed
            && !has_two
            && self
                .by_the_deadline_if_a_refresh(id_token::is_another_issuers(
                    &original,
                    payload,
                    self.provider,
                    self.context,
                ))
                .await?
        {
            return Ok(None);
        }
        notes.client.clone_from(&login.client);
        notes.subject = login.id_token.as_ref().and_then(|it| it.subject.clone());
        notes.via = Some(Via::IdToken);
        self.provider
            .meter
            .clients
            .request(login.client.as_deref(), Via::IdToken);
        let rewriting = self.new_id_token(original, tokens, login);
        // The client chooses whether its access token is taken for an ID token, so the real one is judged too.
        let is_relayed = |id_token: String| {
            let payload = request_client::payload(&id_token).unwrap_or_default();
            self.keeps_the_original(&NewLogin::new(
                self.rules(),
                Some(&payload),
                self.request.client.id(),
            ))
        };
        if !self.keeps_the_original(login)
            || (has_two && !tokens.id_token().is_some_and(is_relayed))
        {
            let (new, answer) = self.by_the_deadline_if_a_refresh(rewriting).await?;
            notes.answer = Some(answer);
            return Ok(Some(new));
        }
        if login.mode == IdTokenMode::DryRun {
            let made = turn::by_the_deadline(self.answered_at, rewriting).await;
            notes.dry_run = Some(dry_run::of_id_token(
                made,
                payload,
                login.client.as_deref(),
                &self.provider.meter,
            ));
        }
        if login.has_a_rewritten_audience(self.rules()) {
            self.by_the_deadline_if_a_refresh(self.in_the_pipeline(
                tokens,
                Purpose::OtherClients,
                login,
            ))
            .await?;
        }
        self.note_relayed(payload, tokens, login.client.as_deref(), notes);
        Ok(None)
    }

    async fn without_id_token(
        &self,
        tokens: &TokenResponse,
        login: &NewLogin,
        notes: &mut Notes,
    ) -> Result<(), RequestError> {
        let (rules, request) = (self.rules(), self.request);
        let is_a_machines =
            request.grant == GrantType::ClientCredentials || login.scope_lacks_openid(rules);
        if is_a_machines || !self.has_require(login) || tokens.get("access_token").is_none() {
            return Ok(());
        }
        let checking = self.in_the_pipeline(tokens, Purpose::Require, login);
        let checked = match login.mode {
            IdTokenMode::DryRun => turn::by_the_deadline(self.answered_at, checking).await,
            _ => self.by_the_deadline_if_a_refresh(checking).await,
        };
        let client = login
            .verified
            .get()
            .map_or(login.client.as_deref(), |it| it.grant.client.as_deref());
        match checked {
            Ok(_) | Err(RequestError::NotForUserinfo) => {}
            Err(error) if rules.of_client(client).id_token == IdTokenMode::DryRun => {
                notes.dry_run = Some(dry_run::of_failure(&error, client, &self.provider.meter));
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    async fn new_id_token(
        &self,
        original: String,
        tokens: &TokenResponse,
        login: &NewLogin,
    ) -> Result<(String, Arc<Answer>), RequestError> {
        if self.exchanged_id_token(tokens).is_some() {
            return Err(RequestError::BadRequest(
                "an ID token is not given in exchange for another token here",
            ));
        }
        let (provider, (settings, keys)) = (self.provider, self.provider.login()?);
        // authentik adds an ID token to a machine's, under the issuer of the machine's own application.
        let issuer = login
            .id_token
            .as_ref()
            .and_then(|it| it.payload.get("iss")?.as_text());
        if issuer.is_some_and(|it| it != settings.issuer)
            && self.rules().require_openid
            && login.scope_lacks_openid(self.rules())
            && self.request.grant == GrantType::ClientCredentials
        {
            return Err(RequestError::NotForUserinfo);
        }
        let verified = id_token::verify(original, settings, keys, self.context).await?;
        let client = login.client.as_deref().ok_or_else(|| {
            unusable("it has no `azp` and not one `aud`, and the request does not name one client")
        })?;
        if !login.is_the_hints_user && self.request.grant != GrantType::Refresh {
            return Err(RequestError::NotTheHintsUser);
        }
        let answer = self
            .in_the_pipeline(tokens, Purpose::NewClaims, login)
            .await?
            .ok_or(RequestError::NotForUserinfo)?;
        let max_seal_size = self.rules().of_client(Some(client)).max_seal_size;
        let signed = verified
            .replace(answer.claims.clone(), max_seal_size, &provider.signers)
            .await?;
        if signed.was_seal_too_large {
            provider.meter.clients.seal_too_large(client);
        }
        Ok((signed.token, answer))
    }

    async fn in_the_pipeline(
        &self,
        tokens: &TokenResponse,
        purpose: Purpose,
        login: &NewLogin,
    ) -> Result<Option<Arc<Answer>>, RequestError> {
        let text = tokens
            .get("access_token")
            .filter(|token| is_well_formed(token));
        let token = AccessToken {
            text: text
                .ok_or_else(|| invalid_response("it has no usable `access_token`"))?
                .into(),
            is_dpop: false,
        };
        let mut backends = Live::new(self.provider, self.head, &token, self.context);
        let made = new_claims::judge(self.rules(), &mut backends, login, purpose).await;
        made.map_err(|refusal| {
            backends.forget_after(&refusal);
            // At a path that is not listed, a token that the provider does not know is another issuer's.
            let is_unknown =
                refusal.status() == 401 && purpose == Purpose::Require && !self.request.is_listed;
            if is_unknown {
                RequestError::NotForUserinfo
            } else {
                refusal.at_a_login()
            }
        })
    }

    async fn by_the_deadline_if_a_refresh<T>(
        &self,
        work: impl Future<Output = Result<T, RequestError>>,
    ) -> Result<T, RequestError> {
        match self.request.grant {
            GrantType::Refresh => turn::by_the_deadline(self.answered_at, work).await,
            _ => Box::pin(work).await,
        }
    }

    fn rules(&self) -> &Rules {
        &self.provider.config.rules
    }

    /// One token endpoint may serve several issuers.
    fn neighbour_named_in(&self, payload: Option<&Object>) -> Option<&'a Arc<Provider>> {
        let issuer = payload?.get("iss")?.as_text()?;
        let is_named = |provider: &&Arc<Provider>| {
            provider
                .config
                .rules
                .login
                .as_ref()
                .is_some_and(|it| it.issuer == issuer)
        };
        let own = Some(self.provider).filter(is_named);
        own.or_else(|| {
            self.neighbours
                .iter()
                .find(is_named)
                .filter(|_| !self.request.is_listed)
        })
    }

    /// Both the token's client and the one that has asked must be relayed. An unknown client might be any.
    fn keeps_the_original(&self, login: &NewLogin) -> bool {
        let (rules, request) = (self.rules(), self.request);
        let is_its_own =
            request.client == Named::Nobody && request.grant != GrantType::TokenExchange;
        match login.client {
            Some(_) => {
                !login.mode.rewrites() && (is_its_own || request.is_of_a_relayed_client(rules))
            }
            None => !rules.rewrites_id_tokens(),
        }
    }

    fn has_require(&self, login: &NewLogin) -> bool {
        let rules = self.rules();
        let applies = |client: &ClientRules| {
            client.id_token != IdTokenMode::Relay && !client.policy.required.is_empty()
        };
        match &login.client {
            Some(id) => applies(rules.of_client(Some(id))) || !login.other_clients.is_empty(),
            None => rules.all().any(applies),
        }
    }

    /// A token exchange gives an ID token in the place of the access token, and need not say so.
    fn exchanged_id_token(&self, tokens: &TokenResponse) -> Option<String> {
        let is_one = self.request.may_ask_for_an_id_token
            || tokens
                .get("issued_token_type")
                .is_some_and(|it| it == ID_TOKEN_TYPE);
        tokens.get("access_token").filter(|_| is_one)
    }

    /// Under `relay` nothing is verified, so the scopes are those that the response names, or else those of an access
    /// token that happens to be cached.
    fn note_relayed(
        &self,
        payload: &Object,
        tokens: &TokenResponse,
        client: Option<&str>,
        notes: &mut Notes,
    ) {
        let (rules, meter) = (self.rules(), &self.provider.meter);
        let released = name_list::joined(payload.iter().map(|(name, _)| name), usize::MAX);
        notes.relayed = Some(Box::new(ClaimNames {
            released,
            ..ClaimNames::default()
        }));
        let cached = || {
            let entry = self
                .provider
                .verifier
                .caches
                .good(&TokenHash::of(&tokens.get("access_token")?))?;
            Some(entry.token.grant.scopes.clone())
        };
        let named = tokens
            .scope()
            .map(|scope| rules.dialect.scopes_named_by(&scope, client));
        let grant = Grant {
            scopes: named.or_else(cached).unwrap_or_default(),
            ..Grant::default()
        };
        for claim in claims::ungranted(payload, &rules.of_client(client).policy, &grant) {
            meter.clients.reported_in_id_tokens.report(
                &meter.provider,
                client,
                claim,
                "`id_token: merge`",
            );
        }
    }
}

fn invalid_response(why: &str) -> BackendError {
    BackendError::broken(format!(
        "the token response is unusable: {why}; set `id_token: relay` for a client that needs it as it is"
    ))
}
