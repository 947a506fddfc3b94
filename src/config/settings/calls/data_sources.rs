//! `data_sources`: what all sources have, and the settings of an HTTP one.

use url::Url;

use super::call::{self, Callee};
use super::ldap_source::LdapSettings;
use super::placeholders::{self, Patterned, with_placeholders};
use super::{credentials, paging};
use crate::claims::input::place::Place;
use crate::claims::input::source::Source;
use crate::claims::rules::path::Path;
use crate::claims::rules::template::Template;
use crate::config::framework::field::Field;
use crate::config::framework::kind::mapping;
use crate::config::framework::section::{Section, section};
use crate::config::framework::values::{boolean, check_name, duration, parse_url, word, written};
use crate::config::settings::claims::conditions::{at_least_one, condition_on};
use crate::idp::Target;
use crate::sources::http;
use crate::sources::http::Paging;
use crate::sources::{self, Protocol};

const AUTH_METHODS: [&str; 9] = [
    "none",
    "user_token",
    "basic",
    "basic_raw",
    "bearer",
    "client_credentials",
    "jwt_bearer",
    "post",
    "private_key_jwt",
];
/// These keys decide which data comes. `diff` compares their text and never shows it, as it may hold a key.
const KEYS_THAT_PICK_THE_DATA: [&str; 20] = [
    "token_url",
    "placeholders",
    "search_scope",
    "single",
    "missing_items",
    "subject",
    "token_params",
    "url",
    "auth",
    "client_id",
    "scope",
    "headers",
    "bind_dn",
    "items",
    "next",
    "when",
    "optional",
    "base",
    "filter",
    "attributes",
];

/// Gives the sources as the rules know them, and their calls unless one lacks a variable or a secret.
pub fn read(provider: &Section) -> (Vec<Source>, Vec<Paging>, Option<Vec<sources::Settings>>) {
    let all = provider
        .setting(
            "data_sources",
            "Directories and APIs that supply more claims, each under a name.",
        )
        .many(mapping(section(source)));
    for (name, field) in provider
        .get("data_sources")
        .map(Field::entries)
        .unwrap_or_default()
    {
        check_name(name, &field);
        if matches!(name, "upstream" | "token") {
            field.key_error(
                format!("`in: {name}` already means something else"),
                "give the source another name",
            );
        }
    }
    let (outlines, paging, settings): (Vec<_>, Vec<_>, Vec<_>) =
        all.into_iter().map(|(_, parts)| parts).collect();
    placeholders::refuse_circles(provider, &outlines);
    (outlines, paging, settings.into_iter().collect())
}

fn source(source: &Section) -> Option<(Source, Paging, Option<sources::Settings>)> {
    let (_, name) = source
        .field
        .name
        .split_once("data_sources.")
        .unwrap_or_default();
    let urls = source
        .setting("url", "An `http(s)://` URL, whose path and query may hold `{path}` placeholders, or an `ldap(s)://` server. For LDAP it may be a list of servers.").shown_with_placeholders()
        .required("add the source's URL", at_least_one(with_placeholders()).never_empty())
        .unwrap_or_default();
    let is_ldap = source
        .written("base")
        .or(source.written("filter"))
        .is_some()
        || urls.first().is_some_and(|url| url.text.starts_with("ldap"));
    if let Some(field) = source.get("url").filter(|_| urls.len() > 1 && !is_ldap) {
        field.error(
            "only an LDAP source takes several URLs",
            "name one, such as a load balancer's",
        );
    }
    let (origins, rests): (Vec<_>, Vec<_>) =
        urls.iter().map(|url| split(source, url, is_ldap)).unzip();
    let origins: Vec<Url> = origins
        .into_iter()
        .collect::<Option<_>>()
        .unwrap_or_default();

    let before_http = source.declared_keys().len();
    let auth = source
        .setting("auth", "`user_token` sends the caller's token as a bearer. The other methods are those of introspection that use a header.")
        .deciding("none", word(&AUTH_METHODS));
    if let (Some("post" | "private_key_jwt"), Some(field)) = (auth, source.get("auth")) {
        field.error(
            "a source is read by GET, which has no form for these credentials",
            "use `basic`, `bearer` or `client_credentials`",
        );
    }
    let credentials = credentials::read(source, auth.filter(|_| !is_ldap), None);
    let paging = paging::read(source);
    let http_keys = [
        &source.declared_keys()[before_http..],
        &["headers", "proxy_url"],
    ]
    .concat();
    let ldap = LdapSettings::declare(source);
    let (unused, reason) = match is_ldap {
        true => (http_keys, "on an LDAP source"),
        false => (ldap.keys(), "on an HTTP source"),
    };
    unused.iter().for_each(|key| source.forbid(key, reason));

    let sends_user_token = auth == Some("user_token");
    let callee = Callee {
        section: &format!("data_sources.{name}"),
        url_key: "url",
        url: origins.first().cloned(),
        public_url: None,
        own_authorization: credentials::own_authorization(auth)
            .or(sends_user_token.then_some("it carries the client's token")),
        has_other_url: source.get("token_url").is_some(),
    };
    let target = call::read(source, callee);
    let ((address, base), protocol) = if is_ldap {
        let (address, settings) = ldap.read(source, target.as_ref(), origins);
        (address, settings.map(Protocol::Ldap))
    } else {
        let settings = credentials.map(|credentials| http::Settings {
            credentials,
            sends_user_token,
            paging: paging.clone(),
        });
        (
            (rests.into_iter().next().flatten(), None),
            settings.map(Box::new).map(Protocol::Http),
        )
    };
    let origin = target
        .as_ref()
        .filter(|_| !is_ldap)
        .map(|it| it.url.origin().ascii_serialization());
    let (outline, settings) = finish(
        source,
        name,
        (address, base),
        target.zip(protocol),
        origin,
        !is_ldap,
        sends_user_token,
    )?;
    Some((outline, paging, settings))
}

fn finish(
    source: &Section,
    name: &str,
    (address, base): (Option<Template>, Option<Path>),
    call: Option<(Target, Protocol)>,
    origin: Option<String>,
    is_http: bool,
    sends_user_token: bool,
) -> Option<(Source, Option<sources::Settings>)> {
    let used = address
        .as_ref()
        .map(|it| it.placeholders().chain(&base).map(Path::as_str).collect());
    let placeholder_rules = placeholders::rules(source, used);
    let is_single = source
        .setting("single", "The result is the only entry or item, not a list. If there is none the source has no values, and if there are several it fails.")
        .or("false", boolean());
    if is_single && is_http && source.get("items").is_none() {
        source.forbid("single", "without `items`");
    }
    let when = source
        .setting(
            "when",
            "Unless this condition holds, the source is not called and has no values.",
        ).shown_whole()
        .optional(condition_on(
            &[Place::Upstream, Place::Token],
            "it reads the upstream or the token; to wait for another source, give the rule of a placeholder a `when`",
        ));
    let is_optional = source
        .setting(
            "optional",
            "If it fails, the claims that read it are absent. Otherwise the request fails.",
        )
        .or("false", boolean());
    let max_in_flight = call::max_in_flight(source, "256");
    let ttl = source
        .setting("cache", "The cache of its documents.")
        .group(|cache| {
            cache
                .setting(
                    "ttl",
                    "How long a result is cached. Requests that fill the placeholders alike share it, and with `auth: user_token` only those with the same token.",
                )
                .or("0s", duration())
        });
    let compared = KEYS_THAT_PICK_THE_DATA
        .iter()
        .filter_map(|key| Some(format!("{key}: {}", written(source.get(key)?))));
    let outline = Source {
        name: name.into(),
        address: address.unwrap_or_default(),
        base,
        placeholder_rules,
        is_single,
        is_cached: !ttl.is_zero(),
        origin,
        when,
        is_optional,
        is_http,
        sends_user_token,
        written: compared.collect::<Vec<_>>().join(", "),
    };
    let settings = call.map(|(target, protocol)| sources::Settings {
        name: outline.name.clone(),
        address: outline.address.clone(),
        target,
        protocol,
        is_single,
        max_in_flight,
        ttl,
    });
    Some((outline, settings))
}

/// Splits the URL into its origin, and its path and query.
fn split(source: &Section, url: &Patterned, is_ldap: bool) -> (Option<Url>, Option<Template>) {
    let host_start = url.text.find("://").map_or(0, |at| at + 3);
    let host_length = url.text[host_start..].find(['/', '?', '#', '\\']);
    let (origin, rest) = url
        .text
        .split_at(host_length.map_or(url.text.len(), |length| host_start + length));
    let parsed = match () {
        () if origin.contains(['{', '}']) => {
            Err("a placeholder cannot stand in the scheme or the host".into())
        }
        () if !url.is_whole => Ok(None),
        () if is_ldap => sources::ldap::parse_url(&url.text).map(Some),
        () => parse_url(&format!("{origin}{}", rest.replace(['{', '}'], "")))
            .and(parse_url(origin))
            .map(Some),
    };
    // Of a URL that the playground hides whole, the placeholders are unknown.
    let is_known = url.is_whole || !rest.is_empty();
    let parts =
        parsed.and_then(|origin| Ok((origin, Some(Template::parse(rest)?).filter(|_| is_known))));
    parts.unwrap_or_else(|cause| {
        if let Some(field) = source.get("url") {
            field.error(
                format!("`{}`: {cause}", field.name),
                "write, say, https://api.example.com/users/{sub}, or ldaps://ldap.example.com",
            );
        }
        (None, None)
    })
}
