//! Builds each client's rules from the preset, the top level, the provider and its own section.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::policy::{self, ClientRules, Layer};
use super::test_entries::{self, TestEntry};
use super::warnings;
use crate::claims::Grant;
use crate::claims::policy::Policy;
use crate::claims::rules::rule::{Origin, Rule};
use crate::config::framework::kind::mapping;
use crate::config::framework::section::{Section, section};
use crate::config::framework::values::{boolean, json_object, written};
use crate::config::settings::broker::{self, Broker};
use crate::config::settings::forward_auth::{self, ForwardAuth};
use crate::config::settings::login::{self, Login};
use crate::config::settings::routes::Passthrough;
use crate::sources::http::Paging;
use crate::token::cache::local;
use crate::token::dialect::Dialect;

/// The part of a provider's settings that decides what a token gets. It needs no secret.
pub struct Rules {
    /// It is `None` where the config has no `providers`.
    pub name: Option<String>,
    pub default: ClientRules,
    pub clients: IndexMap<String, ClientRules, RandomState>,
    pub dialect: Dialect,
    pub token_cache: Option<local::Settings>,
    /// It is `false` where the provider's 200 is the only token check, so a token has no client or subject.
    pub knows_token_facts: bool,
    /// There is one entry for each data source, in their order.
    pub paging: Vec<Paging>,
    pub require_openid: bool,
    pub has_upstream: bool,
    /// A listed client has a `require`, a `remove` or a filter that the others lack.
    pub restricts_a_client: bool,
    /// It is `None` without passthrough.
    pub passthrough: Option<Passthrough>,
    /// The path at which passthrough rewrites introspection responses.
    pub introspection_path: Option<String>,
    pub login: Option<Login>,
    pub broker: Option<Broker>,
    pub forward_auth: Vec<ForwardAuth>,
    pub paths: Vec<String>,
    /// `diff` compares these settings by their text, since only `run` can build the calls that use them.
    pub as_written: BTreeMap<String, Option<String>>,
    /// This is the thumbprint of `signing.key_file`, if that can be read.
    pub signing_key: Option<String>,
    pub tests: Vec<Arc<TestEntry>>,
    /// The rules that the file itself defines, and their branches.
    pub own_rules: Vec<RulePlace>,
}

pub struct RulePlace {
    pub claim: String,
    /// The claim, and the way to a member or a branch.
    pub label: String,
    pub location: String,
}

impl Rules {
    pub fn of(&self, grant: &Grant) -> &ClientRules {
        self.of_client(grant.client.as_deref())
    }

    /// The rules of the client with this id, if it is known.
    pub fn of_client(&self, id: Option<&str>) -> &ClientRules {
        id.and_then(|id| self.clients.get(id))
            .unwrap_or(&self.default)
    }

    /// Whether the proxy ever sees an ID token of the provider's.
    pub fn has_id_tokens(&self) -> bool {
        self.login.is_some() || self.broker.is_some()
    }

    /// Whether any client's ID tokens are rewritten.
    pub fn rewrites_id_tokens(&self) -> bool {
        self.login.is_some() && self.all().any(|client| client.id_token.rewrites())
    }

    pub fn all(&self) -> impl Iterator<Item = &ClientRules> {
        [&self.default].into_iter().chain(self.clients.values())
    }

    /// Takes the top level's tests that name this provider and, if it has none of its own, those
    /// that name none.
    pub(crate) fn inherit_tests(&mut self, tests: &[Arc<TestEntry>]) {
        let has_own = !self.tests.is_empty();
        let is_meant = |test: &&Arc<TestEntry>| match &test.provider {
            Some(_) => test.provider == self.name,
            None => !has_own,
        };
        self.tests.extend(tests.iter().filter(is_meant).cloned());
    }
}

/// `policy` has what the provider's other sections have settled, and `shared` is the top level's.
pub fn read(
    provider: &Section,
    policy: Policy,
    shared: Option<&Layer>,
    mut dialect: Dialect,
    has_upstream: bool,
) -> Rules {
    let login = login::read(provider);
    let grants_one_by_one = dialect.claims_field.is_some();
    let mut default = base(provider, policy);
    let active_field = provider
        .get("introspection")
        .and_then(|it| it.member("active_field")?.any_text());
    default.policy.checked_fields = dialect
        .fields()
        .map(Into::into)
        .chain(active_field)
        .collect();
    if let Some(login) = &login {
        default.id_token = login.mode;
        default.max_seal_size = login.max_seal_size;
        default.policy.copied_claims.clone_from(&login.copy_claims);
        let fields = dialect.client_field.iter().chain([&dialect.scope_field]);
        let names = fields.flat_map(|field| [field, field.split('.').next().unwrap_or(field)]);
        default.policy.grant_fields = names.map(Into::into).collect();
    }
    default.sign = sign(
        provider,
        provider,
        "`true` always responds with a signed JWT, and `false` never does.",
        "when the upstream did",
    );
    let mut own_rules = Vec::new();
    for layer in shared.into_iter().chain([&policy::layer(provider)]) {
        default.add(layer);
        list_rules(layer, &mut own_rules);
    }
    default.policy.share();

    let client = section(|client| Some(read_client(client, provider, &default, grants_one_by_one)));
    let sections = provider
        .setting(
            "clients",
            "Settings for one client, by the token's client id.",
        )
        .many(mapping(client));
    let mut clients = IndexMap::default();
    for (id, (layer, rules)) in sections {
        list_rules(&layer, &mut own_rules);
        if !rules.scope_edits.drop.is_empty() {
            dialect
                .dropped_scopes
                .insert(id.clone(), rules.scope_edits.drop.clone());
        }
        clients.insert(id, rules);
    }
    let as_written = as_written(provider, dialect.section());
    let rules = Rules {
        restricts_a_client: clients.values().any(|own| own.is_stricter_than(&default)),
        name: None,
        default,
        clients,
        dialect,
        token_cache: None,
        knows_token_facts: true,
        paging: Vec::new(),
        require_openid: provider
            .setting(
                "require_openid",
                "Refuses a token that lacks the `openid` scope.",
            )
            .or("true", boolean()),
        has_upstream,
        passthrough: None,
        introspection_path: None,
        broker: None,
        login,
        forward_auth: forward_auth::read(provider),
        paths: Vec::new(),
        as_written,
        signing_key: None,
        tests: test_entries::read_all(provider, has_upstream),
        own_rules,
    };
    let all: Vec<&ClientRules> = rules.all().collect();
    warnings::warn(
        provider,
        &all,
        grants_one_by_one,
        provider.get("broker").is_some(),
    );
    warnings::check_sources(provider, &all);
    let mut implied = rules.dialect.assumed_scopes.clone();
    implied.extend(rules.require_openid.then(|| "openid".into()));
    forward_auth::check_claims(
        provider,
        &rules.forward_auth,
        &all,
        &rules.dialect,
        &implied,
    );
    rules
}

/// `check` is the key of the token check's section. A setting that is `false` counts as not written.
fn as_written(provider: &Section, check: &str) -> BTreeMap<String, Option<String>> {
    let of_check =
        "url jwks_url types active_field assume_active inactive_statuses scope_header read_jwt";
    let of_check = of_check.split(' ').map(|key| (check, key));
    let of_upstream = ["url", "jwks_url", "inactive_statuses"].map(|key| ("upstream", key));
    let all = of_check.chain(of_upstream).chain([("signing", "key_file")]);
    let texts = all.map(|(section, key)| {
        let field = provider.get(section).and_then(|it| it.member(key));
        let text = field.map(|it| written(&it)).filter(|it| it != "false");
        (format!("{section}.{key}"), text)
    });
    let of_broker = [
        "issuer",
        "authorization_url",
        "token_url",
        "logout_url",
        "client_id",
        "scope",
    ]
    .map(|key| {
        let field = provider
            .get("broker")
            .and_then(|it| it.member("provider")?.member(key));
        (
            format!("broker.provider.{key}"),
            field.map(|it| written(&it)),
        )
    });
    texts.chain(of_broker).collect()
}

fn base(provider: &Section, mut policy: Policy) -> ClientRules {
    let preset = provider
        .setting(
            "preset",
            "A built-in set of rules. Your own rule for a claim replaces the preset's.",
        )
        .shown()
        .optional(policy::preset());
    if let Some(preset) = preset {
        policy.lift = preset.lift;
        policy.add_rules(&preset.rules);
    }
    policy.lift = policy::lift(provider).or(policy.lift);
    policy.claim_sources = provider
        .setting(
            "claim_sources",
            "Passes on aggregated and distributed claims (`_claim_names` and `_claim_sources`) that are granted.",
        )
        .or("false", boolean());
    ClientRules {
        policy,
        ..ClientRules::default()
    }
}

fn read_client(
    client: &Section,
    provider: &Section,
    default: &ClientRules,
    grants_one_by_one: bool,
) -> (Layer, ClientRules) {
    let layer = policy::layer(client);
    let mut rules = default.clone();
    rules.add(&layer);
    let has_broker = provider.get("broker").is_some();
    let own = login::of_client(
        client,
        provider.get("login").map(|_| default.id_token),
        has_broker,
    );
    rules.registration =
        broker::clients::read(client, provider.get("broker"), &own.scope_edits).map(Arc::new);
    rules.assumed_scopes = own.assumed_scopes;
    rules.id_token = own.mode.unwrap_or(rules.id_token);
    rules.max_seal_size = own.max_seal_size.unwrap_or(rules.max_seal_size);
    rules.scope_edits = own.scope_edits;
    rules.sign = sign(
        client,
        provider,
        "Like `sign`, for this client alone.",
        "`sign`",
    )
    .or(rules.sign);
    rules.properties = client
        .setting(
            "properties",
            "Values for a procedure, as `context.client.properties`.",
        )
        .optional(json_object())
        .map(Arc::new);
    if let Some(field) = client
        .get("properties")
        .filter(|_| rules.procedure.is_none())
    {
        field.warn(
            "only a procedure reads `properties`, and this client has none",
            "remove it",
        );
    }
    warnings::warn(client, &[&rules], grants_one_by_one, has_broker);
    (layer, rules)
}

/// `level` is the provider's section or a client's.
fn sign(
    level: &Section,
    provider: &Section,
    meaning: &'static str,
    default: &'static str,
) -> Option<bool> {
    let sign = level
        .setting("sign", meaning)
        .otherwise(default)
        .optional(boolean());
    if let (Some(true), None, Some(field)) = (sign, provider.get("signing"), level.get("sign")) {
        field.warn(
            "without `signing`, every response to this client is a 502",
            "add `signing: {key_file: …, issuer: …}`",
        );
    }
    sign
}

fn list_rules(layer: &Layer, listed: &mut Vec<RulePlace>) {
    fn list_rule(claim: &str, label: String, rule: &Rule, listed: &mut Vec<RulePlace>) {
        listed.push(RulePlace {
            claim: claim.into(),
            label: label.clone(),
            location: rule.location.clone(),
        });
        match &rule.origin {
            Origin::Object(members) => {
                for (name, member) in members {
                    list_rule(claim, format!("{label}.{name}"), member, listed);
                }
            }
            Origin::FirstOf(branches) | Origin::Merge(branches) => {
                for (branch, number) in branches.iter().zip(1..) {
                    list_rule(claim, format!("{label}, branch {number}"), branch, listed);
                }
            }
            _ => {}
        }
    }
    for (claim, rule) in &layer.rules {
        list_rule(claim, claim.clone(), rule, listed);
    }
}
