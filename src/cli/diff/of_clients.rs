//! What one client gets under two configs: by scope, by rule, and by the settings around those.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::IndexSet;

use super::change::{Change, Kind};
use super::of_logins;
use super::of_tables::TableComparisons;
use crate::claims::input::source::with_prerequisites;
use crate::claims::policy::{Filter, Policy};
use crate::claims::rules::rule::Rule;
use crate::claims::standard;
use crate::config::{ClientRules, Rules};

/// What any token has: its assumed scopes, or none.
const EVERY_TOKEN: &str = "(every token)";

#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub provider: &'a Rules,
    pub client: &'a ClientRules,
    pub tables: &'a TableComparisons,
}

/// `old` is `None` for a provider that is new.
pub fn changes(old: Option<Side>, new: Side) -> Vec<Change> {
    let mut changes = by_scope(old, new);
    if let Some(old) = old {
        changes.extend(of_rules(old, new));
        changes.extend(of_removals(old, new));
        changes.extend(of_requirements(old, new));
        changes.extend(of_procedure(old, new));
        changes.extend(of_logins::of_client(
            (old.provider, old.client),
            (new.provider, new.client),
        ));
        changes.extend(of_filter(&old.client.policy, &new.client.policy));
    }
    changes
}

impl<'a> Side<'a> {
    /// The scopes that make a difference. An alias's pattern stands for all that it matches.
    fn scopes(self) -> Vec<&'a str> {
        let dialect = &self.provider.dialect;
        let aliases = dialect.aliases.0.iter().flat_map(|(_, aliases)| aliases);
        let named = self
            .client
            .policy
            .scopes
            .iter()
            .chain(aliases)
            .map(String::as_str);
        match dialect.assumed_scopes.is_empty() {
            true => [EVERY_TOKEN, "openid"].into_iter().chain(named).collect(),
            false => vec![EVERY_TOKEN],
        }
    }

    /// `sub` is among them if the scope is what gets a token an answer at all.
    fn released_by(self, scope: &str) -> IndexSet<&'a str> {
        let dialect = &self.provider.dialect;
        let mut scopes: Vec<Box<str>> = match (scope, &dialect.assumed_scopes[..]) {
            (EVERY_TOKEN, assumed) => assumed.iter().map(|scope| scope.as_str().into()).collect(),
            (scope, []) => vec![scope.into()],
            _ => Vec::new(),
        };
        dialect.aliases.add_to(&mut scopes);
        let has = |wanted: &str| scopes.iter().any(|own| **own == *wanted);
        let is_answered = if self.provider.require_openid {
            has("openid")
        } else {
            scope == EVERY_TOKEN
        };
        let policy = &self.client.policy;
        let listed = policy.listed.keys().map(String::as_str);
        let released = listed
            .filter(|claim| !policy.removes(claim) && policy.scopes_releasing(claim).any(has));
        is_answered
            .then_some("sub")
            .into_iter()
            .chain(released)
            .collect()
    }

    /// Whether a token with this scope got the claim, if it got an answer.
    fn gave(self, scope: &str, claim: &str) -> bool {
        let implied = (self.provider.require_openid && claim != "sub").then_some("openid");
        let names = [Some(claim), standard::translated(claim)];
        let mut scopes = [scope, EVERY_TOKEN].into_iter().chain(implied);
        let is_listed = scopes.any(|scope| {
            names
                .iter()
                .flatten()
                .any(|name| self.released_by(scope).contains(name))
        });
        is_listed && !self.client.policy.removes(claim)
    }

    /// Whether a claim can leave that no scope lists.
    fn is_open_ended(self) -> bool {
        self.client.policy.filter == Filter::Report || self.provider.dialect.claims_field.is_some()
    }

    fn may_release(self, claim: &str) -> bool {
        let policy = &self.client.policy;
        let is_distributed = policy.claim_sources && standard::DISTRIBUTED_MEMBERS.contains(&claim);
        let is_listed = || self.scopes().iter().any(|scope| self.gave(scope, claim));
        !policy.removes(claim)
            && (claim == "sub" || is_distributed || self.is_open_ended() || is_listed())
    }

    /// Whose settings differ, of those that are named. Their text may hold a key, so it is not shown.
    fn changed_sources<'n>(
        self,
        other: Side,
        names: impl IntoIterator<Item = &'n Arc<str>>,
    ) -> BTreeSet<&'n str> {
        let written = |side: Side, name: &str| {
            let found = side
                .client
                .policy
                .sources
                .iter()
                .find(|source| *source.name == *name);
            let sources = &side.client.policy.sources;
            let involved = with_prerequisites(sources, vec![&found?.name]);
            let involved = sources
                .iter()
                .filter(|source| involved.contains(&&source.name));
            Some(
                involved
                    .map(|source| source.written.clone())
                    .collect::<BTreeSet<_>>(),
            )
        };
        let names = names.into_iter().map(|name| &**name);
        names
            .filter(|name| {
                written(self, name) != written(other, name) || self.has_other_rows(other, name)
            })
            .collect()
    }

    /// Whether a table has changed by which a source's placeholders, or those of one before it, are filled.
    fn has_other_rows(self, other: Side, source: &str) -> bool {
        let [own, others] = [self, other].map(|side| {
            let sources = &side.client.policy.sources;
            let named = sources
                .iter()
                .map(|it| &it.name)
                .filter(|name| ***name == *source);
            let involved = with_prerequisites(sources, named.collect());
            let involved = involved
                .into_iter()
                .filter_map(|name| sources.iter().find(|it| it.name == *name));
            Vec::from_iter(involved.flat_map(|it| &it.placeholder_rules))
        });
        (own.iter().zip(others))
            .any(|((_, own), (_, other))| !self.tables.changed_rows(own, other).is_empty())
    }
}

fn by_scope(old: Option<Side>, new: Side) -> Vec<Change> {
    let scopes: IndexSet<&str> = new
        .scopes()
        .into_iter()
        .chain(old.into_iter().flat_map(Side::scopes))
        .collect();
    let mut changes = Vec::new();
    for scope in scopes {
        let before = old.map(|old| old.released_by(scope)).unwrap_or_default();
        let after = new.released_by(scope);
        for claim in after.difference(&before) {
            let widens = !old.is_some_and(|old| old.gave(scope, claim));
            changes.push(Change::of_claim(
                Kind::NewlyReleased,
                Some(scope),
                claim,
                widens,
            ));
        }
        let lost = before
            .difference(&after)
            .filter(|claim| !new.gave(scope, claim));
        changes.extend(
            lost.map(|claim| Change::of_claim(Kind::NoLongerReleased, Some(scope), claim, false)),
        );
    }
    changes
}

fn of_rules(old: Side, new: Side) -> Vec<Change> {
    let [before, after] = [old, new].map(|side| &side.client.policy);
    let claims: IndexSet<&String> = after.rules.keys().chain(before.rules.keys()).collect();
    let changes = |claim: &String| {
        let rules = [before, after].map(|policy| policy.rules.get(claim).map(Arc::as_ref));
        let without_rows = |rule: Option<&Rule>| rule.map(|rule| format!("{rule:#}"));
        let mut details = Vec::new();
        if without_rows(rules[0]) != without_rows(rules[1]) {
            let [was, is] =
                rules.map(|rule| rule.map_or("the upstream's own".into(), Rule::to_string));
            details.push(format!("was {was}, and is now {is}"));
        }
        if let [Some(was), Some(is)] = rules {
            details.extend(new.tables.changed_rows(was, is));
        }
        if details.is_empty() {
            let read = rules[1].into_iter().flat_map(|rule| &rule.sources);
            let beside = |policy: &Policy| without_rows(policy.rule_beside(claim));
            details.extend(match old.changed_sources(new, read).first() {
                Some(source) => Some(format!("its data source {source} has changed")),
                None => (beside(before) != beside(after))
                    .then(|| "it speaks of another rule's address".into()),
            });
        }
        // A procedure is given every rule's value.
        let widens =
            !details.is_empty() && (new.may_release(claim) || new.client.procedure.is_some());
        let change = Change::of_claim(
            Kind::OtherRule,
            after.scopes_releasing(claim).next(),
            claim,
            widens,
        );
        details.into_iter().map(move |detail| Change {
            detail,
            ..change.clone()
        })
    };
    claims.into_iter().flat_map(changes).collect()
}

/// Of the claims that `by_scope` cannot see.
fn of_removals(old: Side, new: Side) -> Vec<Change> {
    let [before, after] = [old, new].map(|side| &side.client.policy);
    let is_unlisted =
        |claim: &&String| !after.listed.contains_key(*claim) && !before.listed.contains_key(*claim);
    let only_in = |one: &'_ Policy, other: &Policy| -> BTreeSet<String> {
        one.removed
            .iter()
            .filter(is_unlisted)
            .filter(|claim| !other.removes(claim))
            .cloned()
            .collect()
    };
    let dropped = only_in(before, after).into_iter().map(|claim| {
        Change::setting(
            format!("`remove` no longer lists {claim}"),
            new.may_release(&claim),
        )
    });
    let added = only_in(after, before)
        .into_iter()
        .map(|claim| Change::setting(format!("`remove` now lists {claim}"), false));
    dropped.chain(added).collect()
}

fn of_requirements(old: Side, new: Side) -> Vec<Change> {
    let [before, after] = [old, new].map(|side| {
        side.client
            .policy
            .required
            .iter()
            .map(ToString::to_string)
            .collect::<IndexSet<_>>()
    });
    let dropped = before
        .difference(&after)
        .map(|text| Change::setting(format!("`require` is dropped: {text}"), true));
    let added = after
        .difference(&before)
        .map(|text| Change::setting(format!("`require` is added: {text}"), false));
    let kept = old
        .client
        .policy
        .required
        .iter()
        .filter(|condition| after.contains(&condition.to_string()));
    let sources = old
        .changed_sources(new, kept.flat_map(|condition| condition.sources()))
        .into_iter();
    let sources = sources.map(|name| {
        Change::setting(
            format!("the data source {name}, which `require` reads, has changed"),
            true,
        )
    });
    dropped.chain(added).chain(sources).collect()
}

fn of_procedure(old: Side, new: Side) -> Option<Change> {
    let [before, after] = [old, new].map(|side| {
        let scripts = side.client.procedure.as_ref().map(|it| &it.program.scripts);
        scripts.map(|scripts| {
            scripts
                .iter()
                .map(|script| &script.source)
                .collect::<Vec<_>>()
        })
    });
    let sources = [old, new]
        .into_iter()
        .flat_map(|side| side.client.policy.sources.iter())
        .map(|source| &source.name);
    let detail = match (before, after) {
        (None, None) => return None,
        (None, Some(_)) => "a procedure is added".into(),
        (Some(_), None) => "the procedure is dropped".into(),
        (before, after) if before != after => "the procedure has changed".into(),
        _ if old.provider.dialect.aliases != new.provider.dialect.aliases => {
            "the scopes that the procedure sees have other aliases".into()
        }
        _ if old.client.properties != new.client.properties => {
            "the procedure's `properties` have changed".into()
        }
        _ => format!(
            "the data source {}, which the procedure can call, has changed",
            old.changed_sources(new, sources).first()?
        ),
    };
    Some(Change {
        change: Kind::OtherRule,
        ..Change::setting(detail + ", and with it any granted claim", true)
    })
}

fn of_filter(old: &Policy, new: &Policy) -> Option<Change> {
    match (old.filter, new.filter) {
        (Filter::Enforce, Filter::Report) => Some(Change::setting(
            "`filter: report` lets out all that the upstream sends",
            true,
        )),
        (Filter::Report, Filter::Enforce) => Some(Change::setting(
            "`filter: enforce` withholds ungranted claims",
            false,
        )),
        _ => None,
    }
}
