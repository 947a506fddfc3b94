//! `/token`: redeems the provider's code or refresh token, and gives the client the broker's tokens in their place.

use std::sync::Arc;

use serde_json::{Value, json};
use tokio::time::Instant;

use super::client::Client;
use super::grant::{self, Login, invalid_grant};
use super::issuing;
use super::parameters::Parameters;
use super::seals::{self, Code, Refresh};
use crate::claims::ClaimsError;
use crate::claims::input::original::{Memory, Original, PROTOCOL_MEMBERS};
use crate::config::OFFLINE_ACCESS;
use crate::endpoints::broker_state::BrokerState;
use crate::endpoints::error::RequestError;
use crate::endpoints::pipeline::live::Live;
use crate::endpoints::token_extraction::{AccessToken, is_well_formed};
use crate::endpoints::{Provider, Visit, turn};
use crate::http::response::{JSON, Response};
use crate::idp::authorization_server::{Endpoints, TokenSet};
use crate::idp::{BackendError, RequestContext};
use crate::json::{Json, Object};
use crate::telemetry::labels::Via;
use crate::token::cache::answer::Answer;

/// The provider's clock may be this many seconds behind.
const MAX_AGE_LEEWAY: i64 = 5;
const ANOTHER_USER: &str = "another user has logged in than the one who was expected";
const NO_CLAIMS: &str =
    "the refresh has brought no ID token, so `upstream: none` has no claims; set upstream.url";

struct TokenRequest<'a> {
    provider: &'a Arc<Provider>,
    broker: &'a BrokerState,
    client: Client<'a>,
}

pub async fn serve(
    provider: &Arc<Provider>,
    broker: &BrokerState,
    form: &Parameters,
    visit: &mut Visit<'_, '_>,
) -> Result<Response, RequestError> {
    let client = Client::authenticated(
        &provider.config.rules,
        visit.exchange.request(),
        form,
        &mut visit.notes,
    )?;
    let request = TokenRequest {
        provider,
        broker,
        client,
    };
    let tokens = match form.required("grant_type", "grant_type is missing from the form")? {
        "authorization_code" => {
            request
                .for_a_code(grant::of_code(broker, client, form)?, visit)
                .await?
        }
        "refresh_token" => {
            request
                .for_a_refresh(
                    grant::of_refresh_token(broker, client, form)?,
                    form.get("scope")?,
                    visit,
                )
                .await?
        }
        _ => {
            return Err(RequestError::Refused(
                "unsupported_grant_type",
                "grant_type must be authorization_code or refresh_token",
            ));
        }
    };
    Ok(Response::new(200, JSON, tokens.to_string()))
}

impl TokenRequest<'_> {
    async fn for_a_code(
        &self,
        Code {
            request,
            of_provider,
        }: Code,
        visit: &mut Visit<'_, '_>,
    ) -> Result<Value, RequestError> {
        let _turn = turn::wait_for(self.provider, visit).await?;
        let callback = self.broker.settings.url("/callback");
        let grant = [
            ("grant_type", "authorization_code"),
            ("code", &of_provider),
            ("redirect_uri", &callback),
            ("code_verifier", &request.verifier),
        ];
        let (endpoints, tokens) = self.redeem(&grant, visit).await?;
        let id_token = self
            .id_token_in(
                &tokens,
                &endpoints,
                Some(&request.own_nonce()),
                &visit.context,
            )
            .await?;
        if id_token.is_none() && endpoints.addresses.issuer.is_some() {
            return Err(BackendError::broken(
                "the provider has sent no ID token; check broker.provider.scope",
            )
            .into());
        }
        let id_token = id_token.unwrap_or_default();
        let login = Login {
            client: self.client.id,
            scopes: request.scopes,
            nonce: request.nonce.as_deref(),
            facts: Login::facts_in(&id_token),
        };
        let names = id_token
            .iter()
            .map(|(name, _)| name)
            .filter(|name| !PROTOCOL_MEMBERS.contains(name));
        let names = names.map(Into::into).collect();
        let logged_in_at = login.facts.get("auth_time").and_then(Value::as_i64);
        if request
            .logged_in_since
            .is_some_and(|since| logged_in_at < Some(since - MAX_AGE_LEEWAY))
        {
            return Err(invalid_grant(
                "the provider gives no auth_time within max_age",
            ));
        }
        let (answer, subject) = self
            .claims(&login, Original::brokered(id_token, None), &tokens, visit)
            .await?;
        if request.subject.is_some_and(|hinted| hinted != subject) {
            return Err(invalid_grant(ANOTHER_USER));
        }
        let mut response = self.issue(&login, answer, visit).await?;
        match (
            login.scopes.iter().any(|it| it == OFFLINE_ACCESS),
            tokens.refresh_token,
        ) {
            (true, Some(of_provider)) => {
                let refresh = Refresh {
                    client: request.client,
                    subject,
                    scopes: login.scopes,
                    login: login.facts,
                    names,
                    of_provider,
                };
                response["refresh_token"] = self.broker.seals().seal(&refresh)?.into();
            }
            (true, None) => {
                log::warn!(client = self.client.id; "the provider has sent no refresh token; check broker.provider.scope and params")
            }
            (false, _) => {}
        }
        Ok(response)
    }

    async fn for_a_refresh(
        &self,
        mut refresh: Refresh,
        narrowed: Option<&str>,
        visit: &mut Visit<'_, '_>,
    ) -> Result<Value, RequestError> {
        let _turn = turn::wait_for(self.provider, visit).await?;
        let (endpoints, mut tokens) = self
            .redeem(
                &[
                    ("grant_type", "refresh_token"),
                    ("refresh_token", &refresh.of_provider),
                ],
                visit,
            )
            .await?;
        // A provider that does not rotate its refresh tokens sends none.
        refresh.of_provider = tokens.refresh_token.take().unwrap_or(refresh.of_provider);
        let mut scopes = refresh.scopes.clone();
        scopes.retain(|scope| {
            scope == "openid" || narrowed.is_none_or(|it| it.split(' ').any(|it| it == scope))
        });
        let login = Login {
            client: self.client.id,
            scopes,
            nonce: None,
            facts: refresh.login.clone(),
        };
        let renewing = self.renew(&login, &refresh, &tokens, &endpoints, visit);
        let mut response = match turn::by_the_deadline(Instant::now(), renewing).await {
            // The provider may have spent the old refresh token, so the new one must reach the client.
            Err(trouble) if trouble.status() >= 500 => {
                visit.notes.error = Some(trouble);
                json!({"access_token": seals::random_text()?, "token_type": "Bearer", "expires_in": turn::UNJUDGED_LIFE, "scope": login.scopes.join(" ")})
            }
            renewed => renewed?,
        };
        response["refresh_token"] = self.broker.seals().seal(&refresh)?.into();
        Ok(response)
    }

    async fn renew(
        &self,
        login: &Login<'_>,
        refresh: &Refresh,
        tokens: &TokenSet,
        endpoints: &Endpoints,
        visit: &mut Visit<'_, '_>,
    ) -> Result<Value, RequestError> {
        let new = self
            .id_token_in(tokens, endpoints, None, &visit.context)
            .await?;
        let is_from_memory = new.is_none() && endpoints.addresses.issuer.is_some();
        if is_from_memory && !self.provider.config.rules.has_upstream {
            return Err(BackendError::broken(NO_CLAIMS).into());
        }
        let new = new.unwrap_or_default();
        if new
            .get("sub")
            .is_some_and(|it| it.as_text() != login.facts.get("sub").and_then(Value::as_str))
        {
            return Err(invalid_grant(ANOTHER_USER));
        }
        // Providers leave the facts of the login out of a refreshed ID token, and `require` may read them.
        let facts = Value::from(login.facts.clone()).to_string();
        let mut members = Object::parse(&facts)
            .unwrap_or_default()
            .owned()
            .into_members();
        members.retain(|(name, _)| new.get(name).is_none());
        members.extend(new.into_members());
        let memory = is_from_memory.then(|| Memory {
            subject: refresh.subject.clone(),
            names: refresh.names.clone(),
        });
        let (answer, now_named) = self
            .claims(
                login,
                Original::brokered(Object::new(members), memory),
                tokens,
                visit,
            )
            .await?;
        if now_named != refresh.subject {
            return Err(invalid_grant(ANOTHER_USER));
        }
        self.issue(login, answer, visit).await
    }

    async fn redeem(
        &self,
        grant: &[(&str, &str)],
        visit: &mut Visit<'_, '_>,
    ) -> Result<(Arc<Endpoints>, TokenSet), RequestError> {
        visit.context.insist();
        let (server, context) = (&self.broker.server, &visit.context);
        let endpoints = server.endpoints(context).await?;
        let tokens = server.redeem(&endpoints, grant, context).await?;
        Ok((
            endpoints,
            tokens.ok_or(invalid_grant(
                "the provider says that the grant is used up, expired or revoked",
            ))?,
        ))
    }

    /// With plain OAuth 2, nothing could verify an ID token, so it is ignored.
    async fn id_token_in(
        &self,
        tokens: &TokenSet,
        endpoints: &Endpoints,
        nonce: Option<&str>,
        context: &RequestContext,
    ) -> Result<Option<Object<'static>>, BackendError> {
        match endpoints
            .addresses
            .issuer
            .as_ref()
            .and(tokens.id_token.as_ref())
        {
            Some(token) => self
                .broker
                .server
                .verify(endpoints, token, nonce, context)
                .await
                .map(Some),
            None => Ok(None),
        }
    }

    /// Gives the claims, and the `sub` among them.
    async fn claims(
        &self,
        login: &Login<'_>,
        id_token: Original,
        tokens: &TokenSet,
        visit: &mut Visit<'_, '_>,
    ) -> Result<(Arc<Answer>, String), RequestError> {
        let (provider, rules) = (self.provider, &self.provider.config.rules);
        let token = login.as_token(rules, &id_token);
        (visit.notes.via, visit.notes.token) = (Some(Via::IdToken), Some(token.clone()));
        provider
            .meter
            .clients
            .request(Some(login.client), Via::IdToken);
        let text = tokens
            .access_token
            .as_deref()
            .filter(|it| is_well_formed(it));
        let text = text.ok_or_else(|| {
            BackendError::broken("the provider's token response has no usable `access_token`")
        })?;
        let of_provider = AccessToken {
            text: text.into(),
            is_dpop: false,
        };
        let mut backends = Live::new(
            provider,
            visit.exchange.request(),
            &of_provider,
            &visit.context,
        );
        let made = grant::claims_for(
            rules,
            &mut backends,
            token,
            id_token,
            self.broker.server.client_id(),
        )
        .await;
        let answer = made
            .inspect_err(|refusal| backends.close_doubtful_connections(refusal))
            .map_err(RequestError::at_the_token_endpoint)?;
        let claims = answer.claims.to_object().unwrap_or_default();
        let subject = claims
            .get("sub")
            .and_then(Json::as_text)
            .ok_or(ClaimsError::NoSubject)?
            .to_owned();
        Ok((answer, subject))
    }

    async fn issue(
        &self,
        login: &Login<'_>,
        answer: Arc<Answer>,
        visit: &mut Visit<'_, '_>,
    ) -> Result<Value, RequestError> {
        let response = issuing::tokens(
            &self.broker.settings,
            self.client.registration,
            login,
            &answer.claims,
            &self.provider.signers,
        )
        .await?;
        visit.notes.answer = Some(answer);
        Ok(response)
    }
}
