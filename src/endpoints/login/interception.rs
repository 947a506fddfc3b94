//! One request at the paths of `login`: what changes on its way up, and in its response.

use std::sync::Arc;

use http::header::{
    ACCEPT_ENCODING, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_TYPE, ETAG, IF_RANGE, RANGE, UPGRADE,
    VARY,
};
use http::request::Parts;
use http::{HeaderMap, HeaderValue};
use pingora_http::{RequestHeader, ResponseHeader};

use super::authorization;
use super::hint::{self, Restored};
use super::log::LoginLog;
use super::parameters::Parameters;
use super::request_client::{self, Named};
use super::token::{Rewritten, TokenRequest};
use crate::config::ScopeEdits;
use crate::endpoints::error::RequestError;
use crate::endpoints::provider::Provider;
use crate::idp::RequestContext;
use crate::idp::client::body_decoding;
use crate::idp::client::http_client::FORM;
use crate::idp::{BackendError, DPOP_NONCE};
use crate::json::Object;

/// For the body of a request, and of a response both as it comes and decompressed.
pub const MESSAGE_LIMIT: usize = 1 << 20;

/// The endpoints that a path may lead to. An odd spelling may lead to several.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct LoginEndpoints {
    pub token: bool,
    pub authorization: bool,
    pub logout: bool,
    pub jwks: bool,
}

pub struct Interception<'a> {
    provider: &'a Arc<Provider>,
    endpoints: LoginEndpoints,
    parameters: Parameters,
    /// A body that is no form goes up as it came.
    other_body: Option<Vec<u8>>,
    named: Named,
    is_refresh: bool,
    restored: Vec<Restored>,
}

impl<'a> Interception<'a> {
    pub fn begin(
        provider: &'a Arc<Provider>,
        endpoints: LoginEndpoints,
        request: &Parts,
        body: Vec<u8>,
        log: &mut LoginLog,
    ) -> Result<Self, RequestError> {
        let rules = &provider.config.rules;
        let (login, keys) = rules
            .login
            .as_ref()
            .zip(provider.login.as_ref())
            .ok_or(RequestError::NotFound)?;
        log.is_intercepted = true;
        let has_form = is_plain_form(&request.headers) && !body.is_empty();
        let (form, other_body) = match has_form || body.is_empty() {
            true => (body, None),
            false => (Vec::new(), Some(body)),
        };
        let query = request.uri.query().unwrap_or_default().into();
        let mut parameters = Parameters { query, form };

        // Some token endpoints take JSON too.
        let json = other_body
            .as_deref()
            .and_then(|it| Object::parse(str::from_utf8(it).ok()?).ok());
        let in_json = |name| {
            json.iter()
                .flat_map(|it| request_client::values_in(it, name))
                .collect::<Vec<_>>()
        };
        let unread = other_body.as_deref().filter(|_| json.is_none());
        // Elsewhere than at the token endpoint, Basic may be a user's own login.
        let headers = endpoints.token.then_some(&request.headers);
        let named = match unread {
            Some(_) => Named::Several,
            None => Named::by(headers, &parameters, in_json("client_id")),
        };
        let mut grant_types = [parameters.all("grant_type"), in_json("grant_type")].concat();
        // Taking another grant for a refresh releases nothing, and the reverse loses a refresh token.
        if unread.is_some_and(|body| memchr::memmem::find(body, b"refresh_token").is_some()) {
            grant_types.push("refresh_token".into());
        }
        let is_refresh =
            !grant_types.is_empty() && grant_types.iter().all(|it| it == "refresh_token");
        log.client = named.id().map(Into::into);
        if endpoints.token && is_refresh {
            let drop = rules.of_client(named.id()).scope_edits.drop.clone();
            authorization::edit_scopes(
                &mut parameters,
                &ScopeEdits {
                    drop,
                    add: Vec::new(),
                },
            );
        }

        let mut may_restore = endpoints.logout;
        if endpoints.authorization {
            let checked =
                authorization::check(provider, &mut parameters, other_body.is_some(), log)?;
            may_restore = checked.may_carry_the_original;
            log.client = checked.client;
        }
        let mut restored = Vec::new();
        if endpoints.authorization || endpoints.logout {
            let hints = hint::edit(&mut parameters, may_restore, login, keys)?;
            // Without a hint, a provider needs the client's id to allow its redirect.
            if let Some(client) = hints
                .client_of_dropped
                .filter(|_| endpoints.logout && parameters.all("client_id").is_empty())
            {
                parameters.append("client_id", &client, has_form);
            }
            restored = hints.restored;
        }
        Ok(Self {
            provider,
            endpoints,
            parameters,
            other_body,
            named,
            is_refresh,
            restored,
        })
    }

    pub fn body(&self) -> &[u8] {
        self.other_body.as_ref().unwrap_or(&self.parameters.form)
    }

    pub fn query(&self) -> &[u8] {
        &self.parameters.query
    }

    /// Makes sure that the response can be read, where it must be.
    pub fn edit_request(&self, head: &mut RequestHeader) -> pingora_core::Result<()> {
        head.remove_header(&UPGRADE);
        if self.endpoints.token || !self.restored.is_empty() {
            head.insert_header(ACCEPT_ENCODING, "identity")?;
            head.remove_header(&RANGE);
            head.remove_header(&IF_RANGE);
        }
        Ok(())
    }

    /// Edits the response's head, and gives its new body if that changes.
    pub async fn edit_response(
        &self,
        request: &Parts,
        head: &mut ResponseHeader,
        body: &[u8],
        context: &RequestContext,
        log: &mut LoginLog,
    ) -> Result<Option<Vec<u8>>, RequestError> {
        let mut edited = None;
        if self.endpoints.token {
            let is_kept = |name: &http::HeaderName| {
                name.as_str().starts_with("access-control-") || name == VARY || name == DPOP_NONCE
            };
            let kept = head.headers.iter().filter(|(name, _)| is_kept(name));
            log.kept_headers = Some(
                kept.map(|(name, value)| (name.clone(), value.clone()))
                    .collect(),
            );
        }
        if self.endpoints.token && head.status.is_success() && !body.is_empty() {
            edited = self
                .rewrite_token_answer(request, head, body, context, log)
                .await?;
        }
        if !self.restored.is_empty() {
            edited = self
                .hide_originals(head, edited.as_deref().unwrap_or(body))?
                .or(edited);
        }
        Ok(edited)
    }

    async fn rewrite_token_answer(
        &self,
        request: &Parts,
        head: &mut ResponseHeader,
        body: &[u8],
        context: &RequestContext,
        log: &mut LoginLog,
    ) -> Result<Option<Vec<u8>>, RequestError> {
        let text = body_decoding::decompress(&head.headers, body.into(), MESSAGE_LIMIT)
            .and_then(|bytes| body_decoding::to_text(&head.headers, bytes));
        let token_request = TokenRequest {
            provider: self.provider,
            head: request,
            named: &self.named,
            is_refresh: self.is_refresh,
            context,
        };
        let body;
        match token_request.rewrite(text, log).await? {
            Rewritten::AsItCame => return Ok(None),
            Rewritten::WithNewIdToken(new, answer) => (body, log.answer) = (new, Some(answer)),
            Rewritten::WithoutIdToken(new, error) => (body, log.error) = (new, Some(error)),
        }
        forget_the_old_body(head);
        // The text is UTF-8 now, whatever it came in.
        let media_type = head
            .headers
            .get(CONTENT_TYPE)
            .and_then(|it| it.to_str().ok())
            .map(str::to_lowercase);
        if let Some((media_type, _)) = media_type
            .as_ref()
            .filter(|it| !it.contains("utf-8"))
            .and_then(|it| it.split_once(';'))
        {
            head.insert_header(CONTENT_TYPE, media_type)
                .map_err(unfit_header)?;
        }
        head.insert_header(CACHE_CONTROL, "no-store")
            .map_err(unfit_header)?;
        Ok(Some(body))
    }

    fn hide_originals(
        &self,
        head: &mut ResponseHeader,
        body: &[u8],
    ) -> Result<Option<Vec<u8>>, BackendError> {
        let hidden = |value: &HeaderValue| hint::hide_originals(value.as_bytes(), &self.restored);
        let headers = head.headers.clone();
        for name in headers
            .keys()
            .filter(|name| headers.get_all(*name).iter().any(|it| hidden(it).is_some()))
        {
            head.remove_header(name);
            for value in headers.get_all(name) {
                head.append_header(
                    name,
                    hidden(value).unwrap_or_else(|| value.as_bytes().into()),
                )
                .map_err(unfit_header)?;
            }
        }
        if body.is_empty() {
            return Ok(None);
        }
        let bytes = body_decoding::decompress(&head.headers, body.into(), MESSAGE_LIMIT).map_err(
            |why| {
                BackendError::broken(format!(
                    "the provider's answer to an id_token_hint cannot be read: {why}"
                ))
            },
        )?;
        Ok(hint::hide_originals(&bytes, &self.restored).inspect(|_| forget_the_old_body(head)))
    }
}

/// A form in another charset or encoding would hide its parameters from the checks.
fn is_plain_form(headers: &HeaderMap) -> bool {
    let is_plain = |value: &HeaderValue| {
        let value = String::from_utf8_lossy(value.as_bytes())
            .to_lowercase()
            .replace([' ', '\t', '"'], "");
        let mut parts = value.split(';').filter(|part| !part.is_empty());
        parts.next() == Some(FORM)
            && parts.all(|part| {
                [
                    "charset=utf-8",
                    "charset=utf8",
                    "charset=iso-8859-1",
                    "charset=us-ascii",
                ]
                .contains(&part)
            })
    };
    headers.contains_key(CONTENT_TYPE)
        && headers.get_all(CONTENT_TYPE).iter().all(is_plain)
        && headers
            .get_all(CONTENT_ENCODING)
            .iter()
            .all(|it| it == "identity")
}

fn forget_the_old_body(head: &mut ResponseHeader) {
    let digests = ["content-md5", "content-digest", "repr-digest", "digest"];
    for name in [CONTENT_ENCODING.as_str(), ETAG.as_str()]
        .into_iter()
        .chain(digests)
    {
        head.remove_header(name);
    }
}

fn unfit_header<E>(_: E) -> BackendError {
    BackendError::broken("a header of the provider's answer cannot be passed on")
}
