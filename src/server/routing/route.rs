//! The one choice that is made for every request.

use std::sync::Arc;

use http::Method;
use pingora_http::RequestHeader;

use super::hosts::{Destination, Routes, VirtualHost};
use super::login_paths::LoginPath;
use super::path_guard::Guard;
use super::relay_checks;
use crate::config::Login;
use crate::config::{ForwardAuth, KEY_SET_PATH};
use crate::endpoints::broker;
use crate::endpoints::login::LoginRoute;
use crate::endpoints::{Provider, RequestError};

pub enum Route<'a> {
    Userinfo(&'a Arc<Provider>),
    ForwardAuth(&'a Arc<Provider>, &'a ForwardAuth),
    Discovery(&'a Arc<Provider>),
    Broker(&'a Arc<Provider>, broker::Endpoint),
    /// The keys of signed UserInfo responses, as JSON.
    SigningKeys(&'a Arc<Provider>, String),
    /// `login.jwks_path`
    KeySet(&'a Arc<Provider>),
    Login(Relayed<'a>, LoginRoute<'a>),
    /// It holds the providers that introspect at this path, with those of the request's host first.
    Introspection(Relayed<'a>, Vec<&'a Arc<Provider>>),
    Passthrough(Relayed<'a>),
    Refused(Option<&'a Arc<Provider>>, RequestError),
}

pub struct Relayed<'a> {
    pub provider: &'a Arc<Provider>,
    pub is_a_gateways_question: bool,
    /// The names of the providers that revoke tokens at this path.
    pub revoking: Vec<Option<String>>,
}

impl<'a> Route<'a> {
    pub fn of(request: &RequestHeader, routes: &'a Routes) -> Self {
        let (host, path) = (routes.virtual_host(request), request.uri.path());
        match host.destination(path) {
            Some(Destination::Userinfo(provider)) => return Self::Userinfo(provider),
            Some(Destination::Discovery(provider)) => return Self::Discovery(provider),
            Some(Destination::Broker(provider, endpoint)) => {
                return Self::Broker(provider, *endpoint);
            }
            None => {}
        }
        if let Some((provider, route)) = host.forward_auth(path) {
            return Self::ForwardAuth(provider, route);
        }
        let asks_for_keys =
            path == KEY_SET_PATH && matches!(request.method, Method::GET | Method::HEAD);
        if let Some((provider, keys)) = host
            .providers
            .first()
            .zip(asks_for_keys.then(|| host.key_set()).flatten())
        {
            return Self::SigningKeys(provider, keys);
        }
        match (host.relaying(path), &host.providers[..]) {
            (Some(provider), _) => Self::relayed(request, provider, host, routes)
                .unwrap_or_else(|error| Self::Refused(Some(provider), error)),
            (None, []) => Self::Refused(None, RequestError::UnknownHost),
            (None, [only]) => Self::Refused(Some(only), RequestError::NotFound),
            (None, _) => Self::Refused(None, RequestError::NotFound),
        }
    }

    fn relayed(
        request: &RequestHeader,
        provider: &'a Arc<Provider>,
        host: &'a VirtualHost,
        routes: &Routes,
    ) -> Result<Self, RequestError> {
        let (targets, is_a_gateways_question) =
            relay_checks::check(request, provider, host, &routes.guard)?;
        let path = request.uri.path();
        let revoking = host.revocation_paths.covered_by(|it| it.covers(path));
        let mut relayed = Relayed {
            provider,
            is_a_gateways_question,
            revoking: revoking
                .iter()
                .map(|it| it.config.rules.name.clone())
                .collect(),
        };
        let mut introspecting = host.introspection_paths.covered_by(|guard| {
            let mut filtered = targets.iter().filter(|(path, _)| !host.is_unfiltered(path));
            filtered.any(|(path, query)| guard.covers(path) || guard.covers_query(query))
        });
        // A token endpoint may lie under the path of introspection, and the other way round.
        let is_of_a_login = |it: &&Arc<Provider>| {
            it.config
                .rules
                .login
                .iter()
                .flat_map(Login::paths)
                .any(|own| targets.iter().all(|(path, _)| path == own))
        };
        let by_query = |guard: &Guard| targets.iter().any(|(_, query)| guard.covers_query(query));
        let stays_at_a_login = introspecting.iter().any(is_of_a_login)
            && host.introspection_paths.covered_by(by_query).is_empty();
        if !introspecting.is_empty() && !stays_at_a_login {
            introspecting.sort_by_key(|it| !host.serves(it));
            return Ok(Self::Introspection(relayed, introspecting));
        }
        let Some(login_paths) = &host.login_paths else {
            return Ok(Self::Passthrough(relayed));
        };
        Ok(match login_paths.find(&targets, &host.providers)? {
            LoginPath::KeySet(provider) => Self::KeySet(provider),
            LoginPath::Relayed(route) => {
                if route.listed.is_any() && host.serves(route.provider) {
                    relayed.provider = route.provider;
                }
                Self::Login(relayed, route)
            }
        })
    }

    /// The provider that the request counts for.
    pub fn provider(&self) -> Option<&'a Arc<Provider>> {
        match self {
            Self::Userinfo(provider)
            | Self::ForwardAuth(provider, _)
            | Self::Discovery(provider)
            | Self::Broker(provider, _)
            | Self::SigningKeys(provider, _)
            | Self::KeySet(provider) => Some(provider),
            Self::Login(_, route) if route.listed.is_any() => Some(route.provider),
            Self::Introspection(_, providers) => providers.first().copied(),
            Self::Login(relayed, _) | Self::Passthrough(relayed) => Some(relayed.provider),
            Self::Refused(provider, _) => *provider,
        }
    }

    /// The name of the request's span.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Userinfo(_) => "userinfo",
            Self::ForwardAuth(..) => "forward_auth",
            Self::Discovery(_) => "discovery",
            Self::Broker(..) => "broker",
            Self::Login(_, route) if route.listed.is_any() => "login",
            Self::KeySet(_) => "login",
            Self::Introspection(..) => "introspection",
            _ => "passthrough",
        }
    }
}
