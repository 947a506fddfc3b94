//! Reads an introspection answer or a JWT's payload, in every provider's dialect. Leniency never
//! widens a grant.

use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::time::Duration;

use super::error::{InvalidToken, TokenError};
use crate::claims::Grant;
use crate::claims::input::scope_aliases::ScopeAliases;
use crate::claims::standard::dates;
use crate::http::pool::CloseHandle;
use crate::idp::BackendError;
use crate::json::{Json, Object};

const CLOCK_SKEW_SECONDS: i64 = 60;
const SCOPE_MEMBERS: [&str; 3] = ["scope", "scp", "scopes"];
const CLIENT_MEMBERS: [&str; 4] = ["client_id", "azp", "cid", "appid"];
const KIND_MEMBERS: [&str; 4] = ["token_use", "token_type", "typ", "purpose"];
const OTHER_MEMBERS: [&str; 6] = ["sub", "iss", "aud", "nbf", "cnf", "expires_in"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum CheckKind {
    Introspection,
    Jwt,
    TrustUpstream,
    Broker,
}

/// The settings that every token check has for reading a token's facts.
#[derive(Debug, Clone, PartialEq)]
pub struct Dialect {
    pub kind: CheckKind,
    /// Any of these will do, and with none, anything.
    pub issuers: Vec<String>,
    pub audiences: Vec<String>,
    pub client_field: Option<String>,
    pub expiry_field: Option<String>,
    pub aliases: ScopeAliases,
    /// `edit_scopes.drop`, by client. Such a scope grants nothing, even if the provider gives it.
    pub dropped_scopes: BTreeMap<String, Vec<String>>,
    /// With `trust_upstream.scopes`, what every token grants.
    pub assumed_scopes: Vec<String>,
    pub subject_field: Option<String>,
    /// Without `subject_field`, the token's `sub` and the response's are compared once they have agreed.
    pub learns_the_subject: bool,
    /// It is `true` with `upstream: none`, where no UserInfo endpoint would refuse another kind of token.
    pub is_the_only_check: bool,
    pub assumes_access_token: bool,
    pub scope_field: String,
    pub scope_separator: String,
    pub claims_field: Option<String>,
}

#[derive(Debug)]
pub struct Token {
    pub grant: Grant,
    pub binding: Binding,
    /// The one that introspection answered on.
    pub connection: Option<CloseHandle>,
    expires_at: Option<i64>,
    /// From `expires_in`. It only bounds the cache, as some providers give the whole life and
    /// others what is left.
    expires_in: Option<Duration>,
    /// Its `aud`, read when a route of `forward_auth` first asks.
    audiences: OnceLock<Box<[Box<str>]>>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Binding {
    None,
    DpopKey,
    /// A certificate, or anything else that only the upstream can check.
    Other,
}

impl Token {
    /// The same token with another grant, for one request.
    pub fn with_grant(&self, grant: Grant) -> Self {
        Self {
            grant,
            connection: self.connection.clone(),
            audiences: OnceLock::new(),
            ..*self
        }
    }

    /// A token of which nothing is known but its grant.
    pub fn unchecked(grant: Grant) -> Self {
        Self {
            binding: binding(&Object::parse(&grant.facts).unwrap_or_default()),
            grant,
            connection: None,
            expires_at: None,
            expires_in: None,
            audiences: OnceLock::new(),
        }
    }

    pub fn is_for(&self, audience: &str) -> bool {
        let audiences = self.audiences.get_or_init(|| {
            let facts = Object::parse(&self.grant.facts).unwrap_or_default();
            let listed = facts.get("aud").map_or(&[][..], Json::elements);
            listed
                .iter()
                .filter_map(Json::as_text)
                .map(Into::into)
                .collect()
        });
        audiences.iter().any(|own| **own == *audience)
    }

    /// `None` if it never expires.
    pub fn life_left(&self) -> Option<Duration> {
        let Some(expires_at) = self.expires_at else {
            return self.expires_in;
        };
        let left = expires_at
            .saturating_mul(1000)
            .saturating_sub(jiff::Timestamp::now().as_millisecond());
        Some(Duration::from_millis(left.try_into().unwrap_or(0)))
    }
}

impl Dialect {
    /// Checks that the facts describe an access token that is good here and now.
    pub fn accept(&self, facts: &Object, text: &str) -> Result<Token, TokenError> {
        let section = self.section();
        let unreadable = |name: &str| {
            BackendError::broken(format!(
                "the token's `{name}` is not a time; check what {section} returns"
            ))
        };
        let time = |name| {
            member(facts, name)
                .filter(|time| time.has_value())
                .map(|time| dates::token_time(time).ok_or_else(|| unreadable(name)))
                .transpose()
        };
        let now = jiff::Timestamp::now().as_second();
        let expires_at = self
            .expiry_field
            .as_deref()
            .map(time)
            .transpose()?
            .flatten();

        let issuer = facts.get("iss").and_then(Json::as_text);
        let is_by = |wanted: &String| issuer == Some(wanted);
        let is_for = |wanted: &String| {
            facts
                .get("aud")
                .is_some_and(|audience| audience.holds(wanted))
        };
        let faults = [
            (
                expires_at.is_some_and(|at| at <= now),
                InvalidToken::Expired,
            ),
            (
                time("nbf")?.is_some_and(|at| at > now + CLOCK_SKEW_SECONDS),
                InvalidToken::Early,
            ),
            (is_of_another_kind(facts), InvalidToken::NotAnAccessToken),
            (
                !self.issuers.is_empty() && !self.issuers.iter().any(is_by),
                InvalidToken::Issuer(section),
            ),
            (
                !self.audiences.is_empty() && !self.audiences.iter().any(is_for),
                InvalidToken::Audience(section),
            ),
        ];
        if let Some((_, invalid)) = faults.into_iter().find(|(found, _)| *found) {
            return Err(invalid.into());
        }
        let grant = self.grant(facts, text);
        if self.is_the_only_check {
            self.require_an_access_token(facts)?;
        }
        // A client's own token rightly names no user. The endpoint refuses it for its scopes.
        if self.lacks_subject_field(&grant) && grant.has_scope("openid") {
            return Err(BackendError::broken(format!(
                "the token lacks the member that {section}.subject_field names"
            ))
            .into());
        }
        Ok(Token {
            grant,
            binding: binding(facts),
            connection: None,
            expires_at,
            expires_in: expires_in(facts),
            audiences: OnceLock::new(),
        })
    }

    fn require_an_access_token(&self, facts: &Object) -> Result<(), TokenError> {
        let has_any = |names: &[&str]| {
            names
                .iter()
                .any(|name| member(facts, name).is_some_and(Json::has_value))
        };
        match self.kind {
            CheckKind::Jwt if has_any(&["at_hash", "c_hash"]) && !has_any(&SCOPE_MEMBERS) && !has_any(&[&self.scope_field]) => {
                Err(InvalidToken::NotAnAccessToken.into())
            }
            // It is no 401, since a provider that never names a type would otherwise log everyone out.
            CheckKind::Introspection if !self.assumes_access_token && !names_its_kind(facts) => Err(BackendError::broken(
                "introspection names no `token_type`, so this may be a refresh token; if the provider \
                 introspects only access tokens, set introspection.assume_access_token",
            ).into()),
            _ => Ok(()),
        }
    }

    /// A token that names no issuer may be anyone's.
    pub fn is_another_issuers(&self, facts: &Object) -> bool {
        let issuer = facts.value("iss").filter(|_| !self.issuers.is_empty());
        issuer.is_some_and(|named| self.issuers.iter().all(|own| named.as_text() != Some(own)))
    }

    pub fn lacks_subject_field(&self, grant: &Grant) -> bool {
        self.subject_field.is_some() && grant.expected_subject.is_none()
    }

    /// The dotted paths of the members that the check reads.
    pub fn fields(&self) -> impl Iterator<Item = &str> {
        let configured = [
            &self.client_field,
            &self.expiry_field,
            &self.subject_field,
            &self.claims_field,
        ];
        let configured = configured.into_iter().flatten().chain([&self.scope_field]);
        let usual = [
            &SCOPE_MEMBERS[..],
            &CLIENT_MEMBERS,
            &KIND_MEMBERS,
            &OTHER_MEMBERS,
        ];
        usual
            .into_iter()
            .flatten()
            .copied()
            .chain(configured.map(String::as_str))
    }

    pub fn trusts_upstream(&self) -> bool {
        self.kind == CheckKind::TrustUpstream
    }

    /// The check's key in the config, for messages.
    pub fn section(&self) -> &'static str {
        match self.kind {
            CheckKind::Introspection => "introspection",
            CheckKind::Jwt => "jwt",
            CheckKind::Broker => "broker",
            CheckKind::TrustUpstream => "trust_upstream",
        }
    }

    pub fn grant(&self, facts: &Object, text: &str) -> Grant {
        // A field that is there but empty grants nothing: no other field is tried in its place.
        let is_there = |value: &&Json| **value != Json::Null;
        let scopes = match self.scope_field.as_str() {
            "scope" => SCOPE_MEMBERS
                .iter()
                .find_map(|name| facts.get(name).filter(is_there)),
            field => member(facts, field),
        };
        let claims = self
            .claims_field
            .as_deref()
            .and_then(|field| member(facts, field));
        let scopes = scopes.map(|scopes| self.names(scopes)).unwrap_or_default();
        let client = match &self.client_field {
            Some(field) => text_of(member(facts, field)),
            None => CLIENT_MEMBERS
                .iter()
                .find_map(|name| text_of(facts.get(name))),
        };
        Grant {
            // Under `trust_upstream` only the upstream names the user.
            subject: text_of(facts.get("sub")).filter(|_| !self.trusts_upstream()),
            scopes: self.effective_scopes(scopes, client.as_deref()),
            client,
            claims: claims
                .map(|claims| self.claim_names(claims))
                .unwrap_or_default(),
            expected_subject: self
                .subject_field
                .as_deref()
                .and_then(|field| text_of(member(facts, field))),
            facts: text.into(),
        }
    }

    /// The effective scopes, from the `scope` of a token endpoint's answer.
    pub fn scopes_named_by(&self, scope: &str, client: Option<&str>) -> Vec<Box<str>> {
        // Some providers write commas here alone. Where spaces separate, `x,email` is one name, and grants no email.
        let has_spaces = scope.trim().replace(", ", ",").contains(' ');
        let by_commas = !has_spaces || self.scope_separator.contains(',');
        let scopes = scope
            .split(|it| it == ' ' || (by_commas && it == ','))
            .filter(|it| !it.is_empty());
        self.effective_scopes(scopes.map(Into::into).collect(), client)
    }

    /// A token's scopes without the client's dropped ones, and with those that aliases give.
    pub fn effective_scopes(
        &self,
        mut scopes: Vec<Box<str>>,
        client: Option<&str>,
    ) -> Vec<Box<str>> {
        if let Some(dropped) = client.and_then(|client| self.dropped_scopes.get(client)) {
            scopes.retain(|scope| dropped.iter().all(|it| **it != **scope));
        }
        self.aliases.add_to(&mut scopes);
        scopes
    }

    fn names(&self, value: &Json) -> Vec<Box<str>> {
        match value {
            Json::Text(text) => text
                .split(&self.scope_separator)
                .map(str::trim_ascii)
                .filter(|name| !name.is_empty())
                .map(Into::into)
                .collect(),
            Json::List(names) => names
                .iter()
                .filter_map(Json::as_text)
                .map(Into::into)
                .collect(),
            _ => Vec::new(),
        }
    }

    /// Names, or a claims request (OpenID Connect Core 5.5), of which only the `userinfo` member
    /// counts.
    fn claim_names(&self, value: &Json) -> Vec<Box<str>> {
        match value {
            Json::Text(text) if text.trim_start().starts_with(['{', '[']) => Json::parse(text)
                .map(|parsed| self.claim_names(&parsed))
                .unwrap_or_default(),
            Json::Object(request) => {
                let requested = request.get("userinfo").and_then(Json::as_object);
                requested
                    .iter()
                    .flat_map(|requested| requested.iter())
                    .map(|(name, _)| name.into())
                    .collect()
            }
            names => self.names(names),
        }
    }
}

/// First the exact name, then a dotted one.
pub fn member<'a>(facts: &'a Object<'a>, field: &str) -> Option<&'a Json<'a>> {
    facts.get(field).or_else(|| {
        let (first, rest) = field.split_once('.')?;
        member(facts.get(first)?.as_object()?, rest)
    })
}

fn text_of(value: Option<&Json>) -> Option<Box<str>> {
    value
        .map(Json::unwrapped)
        .filter(|value| value.has_value())?
        .as_text()
        .map(Into::into)
}

pub fn is_of_another_kind(facts: &Object) -> bool {
    let mut kinds = KIND_MEMBERS
        .iter()
        .filter_map(|name| text_of(facts.get(name)));
    kinds.any(|kind| is_other_kind(&kind))
}

pub fn names_its_kind(facts: &Object) -> bool {
    KIND_MEMBERS.iter().any(|name| facts.value(name).is_some())
}

/// Access tokens go by many names (`Bearer`, `JWT`, `access`, `at+jwt`), so the other kinds are the
/// ones listed.
pub fn is_other_kind(kind: &str) -> bool {
    let last_part = kind
        .rsplit([':', '/'])
        .next()
        .unwrap_or(kind)
        .to_ascii_lowercase();
    let name: String = last_part
        .trim_end_matches("+jwt")
        .chars()
        .filter(char::is_ascii_alphanumeric)
        .collect();
    let name = name.trim_end_matches("token");
    name.contains("refresh")
        || [
            "id",
            "rt",
            "offline",
            "serializedid",
            "logout",
            "authorizationcode",
        ]
        .contains(&name)
}

fn expires_in(facts: &Object) -> Option<Duration> {
    let seconds: f64 = facts.value("expires_in")?.as_text()?.trim().parse().ok()?;
    Duration::try_from_secs_f64(seconds.max(0.0)).ok()
}

fn binding(facts: &Object) -> Binding {
    let says_dpop =
        text_of(facts.get("token_type")).is_some_and(|kind| kind.eq_ignore_ascii_case("dpop"));
    match facts.value("cnf") {
        Some(Json::Object(confirmation)) if confirmation.get("jkt").is_some() => Binding::DpopKey,
        Some(Json::Text(json)) if json.contains("\"jkt\"") => Binding::DpopKey,
        _ if says_dpop => Binding::DpopKey,
        Some(_) => Binding::Other,
        None => Binding::None,
    }
}
