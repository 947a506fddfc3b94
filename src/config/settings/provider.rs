//! One provider's settings, which stand at the top level or under `providers`.

use std::net::SocketAddr;

use super::broker::{self, Broker};
use super::calls::discovery::{self, Discovery};
use super::calls::token_check::TokenCheck;
use super::calls::upstream::{self, Upstream};
use super::calls::{data_sources, token_check};
use super::claims::client_rules::{self, Rules};
use super::claims::conflicts;
use super::claims::policy::Layer;
use super::forward_auth;
use super::login::{self, IdTokenMode, Login};
use super::own_address;
use super::routes::{self, Origins, Passthrough, Routes};
use super::signing::{self, KEY_SET_PATH, Signing};
use crate::claims::policy::Policy;
use crate::config::framework::field::Field;
use crate::config::framework::section::{Section, section};
use crate::config::framework::values::origin;
use crate::idp::authorization_server;
use crate::jose::signing::SigningKey;
use crate::token::CheckSettings;
use crate::token::trust::Trust;
use crate::{sources, token};

pub struct ProviderConfig {
    pub rules: Rules,
    /// Empty for any host that no provider names.
    pub hosts: Vec<String>,
    pub paths: Vec<String>,
    pub passthrough: Option<Passthrough>,
    pub query_tokens: bool,
    pub cors: Origins,
    /// `None` with `upstream: none`.
    pub upstream: Option<Upstream>,
    pub token: token::Settings,
    pub sources: Vec<sources::Settings>,
    /// The provider behind `broker`.
    pub authorization_server: Option<authorization_server::Settings>,
    pub signing: Option<Signing>,
    pub discovery: Option<Discovery>,
}

/// What the rest of the config has settled for a provider.
#[derive(Clone, Copy)]
pub struct TopLevel<'a> {
    pub listen: SocketAddr,
    pub name: Option<&'a str>,
    pub layer: Option<&'a Layer>,
}

pub struct ProviderParts {
    pub rules: Rules,
    pub routes: Routes,
    pub upstream: Option<Upstream>,
    pub discovery: Option<Discovery>,
    token: Option<token::Settings>,
    sources: Option<Vec<sources::Settings>>,
    signing: Option<Signing>,
    authorization_server: Option<authorization_server::Settings>,
}

pub fn read(provider: &Section, above: &TopLevel) -> ProviderParts {
    let public_url = provider
        .setting(
            "public_url",
            "The provider's origin as clients see it, for `Host` and `X-Forwarded-` headers.",
        )
        .optional(origin());
    let public_url = public_url.as_ref();
    let TokenCheck {
        mut dialect,
        cache,
        settings: mut token,
        broker,
    } = token_check::read(provider, public_url);
    let knows_token_facts = !dialect.trusts_upstream()
        || matches!(
            token,
            Some(token::Settings {
                check: CheckSettings::Upstream(Trust::Jwt),
                ..
            })
        );
    let mut upstream = upstream::read(provider, public_url, &dialect, token.as_ref());
    let (broker, authorization_server) = broker.map(|it| (it.broker, it.provider)).unzip();
    let authorization_server = authorization_server.flatten();
    broker::check(provider, !upstream.is_none);
    if let (Some(upstream), Some(server)) = (&mut upstream.call, &authorization_server) {
        upstream.call.issuers = server.issuer.iter().cloned().collect();
    }
    dialect.is_the_only_check = upstream.is_none;
    if let Some(field) = provider
        .get("introspection")
        .and_then(|it| it.member("assume_access_token"))
        .filter(|_| !upstream.is_none)
    {
        field.key_error(
            "`assume_access_token` has no effect without `upstream: none`",
            "remove it; the UserInfo endpoint refuses other tokens",
        );
    }
    if let Some(upstream) = &upstream.call {
        own_address::report_loop(provider, &upstream.call.target, above.listen);
    }
    let routes = routes::read(provider, public_url, &upstream, broker.as_ref());
    let signing = provider
        .setting("signing", "The key for answering `application/jwt`.")
        .optional(section(signing::read));
    let discovery = provider
        .setting(
            "discovery",
            "Serves the provider's discovery document, with the proxy as its UserInfo endpoint.",
        )
        .optional(section(|section| {
            discovery::read(section, public_url, &routes.paths)
        }));
    let (outlines, paging, sources) = data_sources::read(provider);
    let mut policy = Policy::default();
    policy.inactive_when = upstream.inactive_when;
    policy.success_when = upstream.success_when;
    policy.trusts_upstream = dialect.trusts_upstream();
    policy.sources = outlines.into();
    let mut rules = client_rules::read(provider, policy, above.layer, dialect, !upstream.is_none);
    conflicts::check(provider, &rules);
    rules.name = above.name.map(Into::into);
    rules.token_cache = cache;
    let of_broker = Vec::from_iter(broker.iter().flat_map(Broker::paths));
    rules.broker = broker;
    rules.paging = paging;
    rules.knows_token_facts = knows_token_facts;
    rules.paths.clone_from(&routes.paths);
    rules.signing_key = signing.as_ref().map(|it| it.key.thumbprint());
    rules.passthrough.clone_from(&routes.passthrough);
    rules.introspection_path = routes.passthrough.as_ref().and_then(|relay| {
        let url = provider.get("introspection")?.member("url")?.any_text();
        // Offline, the URL may lack its variable.
        let url = url.and_then(|url| url::Url::parse(&url).ok());
        let path = url.as_ref().map_or("", url::Url::path);
        (!relay.unfiltered_paths.contains(path)).then(|| path.into())
    });
    let relayed = routes
        .passthrough
        .iter()
        .flat_map(|it| it.unfiltered_paths.iter().chain(&it.revocation_path));
    let served = routes
        .paths
        .iter()
        .chain(discovery.iter().map(|it| &it.path))
        .chain(&of_broker)
        .chain(relayed);
    let served: Vec<&str> = served.map(String::as_str).chain([KEY_SET_PATH]).collect();
    let of_login = rules
        .login
        .iter()
        .flat_map(Login::paths)
        .filter(|path| !path.is_empty());
    forward_auth::check_paths(
        provider,
        &served,
        &of_login.map(String::as_str).collect::<Vec<_>>(),
    );
    if let Some(settings) = &rules.login {
        let served: Vec<_> = routes
            .paths
            .iter()
            .chain(discovery.iter().map(|it| &it.path))
            .collect();
        login::check(
            provider,
            settings,
            routes.passthrough.is_some(),
            rules
                .all()
                .any(|client| client.id_token != IdTokenMode::Relay),
            &served,
        );
    }
    if let Some(token) = &mut token {
        token.dialect.clone_from(&rules.dialect);
        if let (CheckSettings::Jwt(jwt), Some(login)) = (&mut token.check, &rules.login) {
            jwt.id_token_keys = login.keys.iter().map(SigningKey::public_jwk).collect();
        }
    }
    let parts = ProviderParts {
        rules,
        routes,
        upstream: upstream.call,
        discovery,
        token,
        sources,
        signing,
        authorization_server,
    };
    provider
        .get("forward_auth")
        .inspect(|field| parts.check_routes_beside(&parts, field));
    parts
}

impl ProviderParts {
    /// The paths that the config shows to be the provider's own, if it is relayed to.
    fn relayed_paths(&self) -> Vec<String> {
        let (Some(relay), Some(upstream)) = (&self.routes.passthrough, &self.upstream) else {
            return Vec::new();
        };
        let login = self.rules.login.as_ref();
        let issuers = login
            .map(|it| &it.issuer)
            .into_iter()
            .chain(&self.rules.dialect.issuers);
        let issuers =
            issuers.filter_map(|issuer| Some(url::Url::parse(issuer).ok()?.path().to_owned()));
        let listed = relay
            .relay_paths
            .iter()
            .flatten()
            .chain(&relay.unfiltered_paths)
            .chain(&relay.revocation_path)
            .chain(login.into_iter().flat_map(Login::paths));
        let listed = listed.map(|path| path.trim_end_matches('*').to_owned());
        listed
            .chain(issuers)
            .chain([upstream.call.target.url.path().into()])
            .collect()
    }

    /// Reports a route of `forward_auth` that would keep `other`'s own paths from being relayed.
    pub fn check_routes_beside(&self, other: &Self, field: &Field) {
        for route in &self.rules.forward_auth {
            if let Some(path) = other
                .relayed_paths()
                .iter()
                .find(|path| route.is_beside(path) && !route.covers(path))
            {
                let (route, segment) = (&route.path, route.first_segment());
                field.key_error(
                    format!("nothing under {segment} is relayed, because of the route {route} of `forward_auth`, but the provider has {path} there"),
                    "give the routes a first segment of their own, such as /check",
                );
            }
        }
    }

    pub fn into_config(self) -> Option<ProviderConfig> {
        let upstream = match self.rules.has_upstream {
            true => Some(self.upstream?),
            false => None,
        };
        let authorization_server = match self.rules.broker {
            Some(_) => Some(self.authorization_server?),
            None => None,
        };
        Some(ProviderConfig {
            authorization_server,
            rules: self.rules,
            hosts: self.routes.hosts,
            paths: self.routes.paths,
            passthrough: self.routes.passthrough,
            query_tokens: self.routes.query_tokens,
            cors: self.routes.cors,
            upstream,
            token: self.token?,
            sources: self.sources?,
            signing: self.signing,
            discovery: self.discovery,
        })
    }
}
