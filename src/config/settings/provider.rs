//! One provider's settings, which stand at the top level or under `providers`.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use super::calls::discovery::{self, Discovery};
use super::calls::token_check::TokenCheck;
use super::calls::upstream::{self, Upstream};
use super::calls::{data_sources, token_check};
use super::claims::client_rules::{self, Rules};
use super::claims::policy::Layer;
use super::forward_auth;
use super::login::{self, Login};
use super::own_address;
use super::routes::{self, Origins, Passthrough, Routes};
use super::signing::{self, KEY_SET_PATH, Signing};
use crate::claims::policy::Policy;
use crate::config::framework::section::{Section, section};
use crate::config::framework::values::{origin, written};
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
        dialect,
        cache,
        settings: mut token,
    } = token_check::read(provider, public_url);
    let knows_token_facts = !dialect.trusts_upstream()
        || matches!(
            token,
            Some(token::Settings {
                check: CheckSettings::Upstream(Trust::Jwt),
                ..
            })
        );
    let upstream = upstream::read(provider, public_url, &dialect, token.as_ref());
    if let Some(upstream) = &upstream.call {
        own_address::report_loop(provider, &upstream.call.target, above.listen);
    }
    let routes = routes::read(provider, public_url, &upstream);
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
    rules.name = above.name.map(Into::into);
    rules.token_cache = cache;
    rules.paging = paging;
    rules.knows_token_facts = knows_token_facts;
    rules.paths.clone_from(&routes.paths);
    rules.vouching = vouching(provider, rules.dialect.section());
    rules.passthrough.clone_from(&routes.passthrough);
    let relayed = routes
        .passthrough
        .iter()
        .flat_map(|it| it.unfiltered_paths.iter().chain(&it.revocation_path));
    let served = routes
        .paths
        .iter()
        .chain(discovery.iter().map(|it| &it.path))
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
            rules.rewrites_id_tokens(),
            &served,
        );
    }
    if let (Some(token), Some(login)) = (&mut token, &rules.login) {
        token
            .dialect
            .dropped_scopes
            .clone_from(&rules.dialect.dropped_scopes);
        if let CheckSettings::Jwt(jwt) = &mut token.check {
            jwt.id_token_keys = login.keys.iter().map(SigningKey::public_jwk).collect();
        }
    }
    ProviderParts {
        rules,
        routes,
        upstream: upstream.call,
        discovery,
        token,
        sources,
        signing,
    }
}

fn vouching(provider: &Section, check: &str) -> BTreeMap<String, String> {
    let of_check = [
        "url",
        "jwks_url",
        "types",
        "active_field",
        "assume_active",
        "inactive_statuses",
        "scope_header",
        "read_jwt",
    ];
    let settings = of_check
        .map(|key| (check, key))
        .into_iter()
        .chain([("upstream", "url"), ("upstream", "inactive_statuses")]);
    let found = settings.filter_map(|(section, key)| {
        Some((
            format!("{section}.{key}"),
            written(&provider.get(section)?.member(key)?),
        ))
    });
    found.filter(|(_, value)| value != "false").collect()
}

impl ProviderParts {
    pub fn into_config(self) -> Option<ProviderConfig> {
        let upstream = match self.rules.has_upstream {
            true => Some(self.upstream?),
            false => None,
        };
        Some(ProviderConfig {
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
