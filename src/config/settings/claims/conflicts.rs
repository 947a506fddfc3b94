//! Settings that are right by themselves, and would not do what they say beside the others.

use super::client_rules::Rules;
use crate::claims::policy::Filter;
use crate::config::framework::field::Field;
use crate::config::framework::section::Section;
use crate::config::settings::login;

pub fn check(provider: &Section, rules: &Rules) {
    check_wildcards(provider, rules);
    check_against_the_token_check(provider, rules);
}

/// A restriction that was meant for many clients would hold for none of them.
fn check_wildcards(provider: &Section, rules: &Rules) {
    let entries = provider.get("clients").map(Field::entries);
    for (id, field) in entries.iter().flatten().filter(|(id, _)| id.contains('*')) {
        let (own, default) = (rules.of_client(Some(id)), &rules.default);
        let restricts = ["require", "remove"]
            .iter()
            .any(|key| field.member(key).is_some())
            || (own.policy.filter, default.policy.filter) == (Filter::Enforce, Filter::Report)
            || (own.id_token.rewrites() && !default.id_token.rewrites())
            || !own.scope_edits.drop.is_empty();
        let message =
            format!("`*` matches only itself here, so this applies to a client named `{id}` alone");
        let help = "list each client id in full, or put settings for all clients outside `clients`";
        match restricts {
            true => field.key_error(message, help),
            false => field.warn(message, help),
        }
    }
}

fn check_against_the_token_check(provider: &Section, rules: &Rules) {
    let reports = rules
        .all()
        .any(|client| client.policy.filter == Filter::Report);
    if let Some(field) = provider
        .get("upstream")
        .filter(|_| reports && !rules.has_upstream)
    {
        field.error(
            "with `upstream: none`, `filter: report` would release all of the token's claims",
            "use `filter: enforce`",
        );
    }
    let Some(trust) = provider
        .get(rules.dialect.section())
        .filter(|_| rules.dialect.trusts_upstream())
    else {
        return;
    };
    let reads_jwt = trust
        .member("scopes")
        .or(trust.member("scope_header"))
        .is_none();
    if let Some(field) = provider.get("forward_auth")
        && !reads_jwt
        && rules
            .forward_auth
            .iter()
            .any(|route| !route.audiences.is_empty())
    {
        field.key_error(
            "no token would pass: with `trust_upstream` its audience is unknown",
            "use `read_jwt: true`, or `audience: any`",
        );
    }
    // A login's client is known from the ID token or the request.
    let is_about_logins = |(key, _): &(&str, Field)| login::CLIENT_KEYS.contains(key);
    let is_about_userinfo = |clients: &&Field| {
        let clients = clients.entries();
        rules.login.is_none()
            || clients
                .iter()
                .any(|(_, it)| !it.entries().iter().all(is_about_logins))
    };
    if let Some(field) = provider
        .get("clients")
        .filter(|_| !reads_jwt)
        .filter(is_about_userinfo)
    {
        field.key_error(
            "`clients` cannot apply: with `trust_upstream` the client is unknown",
            "remove it, or use `read_jwt: true`",
        );
    }
    let mut assumed: Vec<Box<str>> = rules
        .dialect
        .assumed_scopes
        .iter()
        .map(|it| it.as_str().into())
        .collect();
    rules.dialect.aliases.add_to(&mut assumed);
    if let Some(field) = trust
        .member("scopes")
        .filter(|_| rules.require_openid && !assumed.contains(&"openid".into()))
    {
        field.warn(
            "without `openid` here, every token gets 403",
            "add it, or set `require_openid: false`",
        );
    }
}
