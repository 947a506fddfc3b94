//! Every claim that can leave, by client and scope, with what it is made from and how it leaves.

use indexmap::IndexSet;
use serde::Serialize;

use crate::claims::input::place::Place;
use crate::claims::policy::Filter;
use crate::claims::rules::path::Path;
use crate::claims::rules::rule::{Origin, Rule};
use crate::claims::standard;
use crate::config::{ClientRules, IdTokenMode, Rules};
use crate::telemetry::labels::Via;

const ALWAYS: &str = "(always)";

#[derive(Default, Serialize)]
pub struct Row {
    pub provider: Option<String>,
    /// `None` for every client that has no section of its own.
    pub client: Option<String>,
    pub scope: String,
    pub claim: String,
    /// A field of another document than the upstream's follows that document's name and a colon.
    pub fields: Vec<String>,
    pub sources: Vec<String>,
    pub ways: Vec<String>,
}

pub fn of(provider: &Rules) -> Vec<Row> {
    let named = provider.clients.iter().map(|(id, own)| (Some(id), own));
    let clients = [(None, &provider.default)].into_iter().chain(named);
    let rows = clients.flat_map(|(id, client)| {
        let rows = Recipient { provider, client }.rows().into_iter();
        rows.map(move |row| Row {
            provider: provider.name.clone(),
            client: id.cloned(),
            ..row
        })
    });
    rows.collect()
}

#[derive(Clone, Copy)]
struct Recipient<'a> {
    provider: &'a Rules,
    client: &'a ClientRules,
}

impl Recipient<'_> {
    fn rows(self) -> Vec<Row> {
        let policy = &self.client.policy;
        let mut rows = vec![self.row(ALWAYS, "sub")];
        // A rule for `name#ja` makes a claim that the scopes of `name` grant.
        let claims: IndexSet<&String> = policy.listed.keys().chain(policy.rules.keys()).collect();
        for (scope, granted) in self.scopes() {
            let is_released = |claim: &&&String| {
                **claim != "sub"
                    && !policy.removes(claim)
                    && policy.scopes_releasing(claim).any(|it| it == granted)
            };
            rows.extend(
                claims
                    .iter()
                    .filter(is_released)
                    .map(|claim| self.row(scope, claim)),
            );
        }
        rows.extend(self.beyond_the_scopes());
        rows
    }

    /// Each scope that a token of this client can have, with the one whose claims it gets.
    fn scopes(&self) -> Vec<(&str, &str)> {
        let dialect = &self.provider.dialect;
        let own = self.client.policy.scopes.iter().map(|scope| (scope, scope));
        let aliases = (dialect.aliases.0.iter())
            .flat_map(|(scope, aliases)| aliases.iter().map(move |alias| (alias, scope)));
        let assumed = &dialect.assumed_scopes;
        let dropped = &self.client.scope_edits.drop;
        let can_have = |(scope, granted): &(&String, &String)| {
            (assumed.is_empty() || assumed.contains(scope))
                && !dropped.contains(scope)
                && !dropped.contains(granted)
        };
        let scopes = own.chain(aliases).filter(can_have);
        scopes
            .map(|(scope, granted)| (scope.as_str(), granted.as_str()))
            .collect()
    }

    fn beyond_the_scopes(self) -> Vec<Row> {
        let policy = &self.client.policy;
        let as_sent = |claim: &str, source: &str, ways| Row {
            scope: ALWAYS.into(),
            claim: claim.into(),
            sources: vec![source.into()],
            ways,
            ..Row::default()
        };
        let in_id_tokens = || vec![way(Via::IdToken)];
        let mut rows = Vec::new();
        match self.id_token() {
            Some(IdTokenMode::Relay) => rows.push(as_sent(
                "(all, by id_token: relay)",
                "ID token",
                in_id_tokens(),
            )),
            Some(_) => {
                let copied = policy
                    .copied_claims
                    .iter()
                    .filter(|claim| policy.copies(claim));
                rows.extend(copied.map(|claim| Row {
                    fields: vec![format!("ID token: {claim}")],
                    ..as_sent(claim, "ID token", in_id_tokens())
                }))
            }
            None => {}
        }
        if policy.filter == Filter::Report {
            rows.push(as_sent(
                "(all, by filter: report)",
                "upstream",
                self.ways(""),
            ));
        }
        if let Some(field) = &self.provider.dialect.claims_field {
            rows.push(as_sent(
                &format!("(any that the token's {field} names)"),
                "upstream",
                self.ways(""),
            ));
        }
        if policy.claim_sources {
            rows.extend(standard::DISTRIBUTED_MEMBERS.map(|claim| self.row(ALWAYS, claim)));
        }
        rows
    }

    fn row(self, scope: &str, claim: &str) -> Row {
        let policy = &self.client.policy;
        let rule = policy.rules.get(claim);
        let mut read: IndexSet<(Place, String)> = IndexSet::new();
        if rule.is_none_or(|rule| rule.if_missing) {
            read.insert((Place::Upstream, claim.into()));
            read.extend(
                policy
                    .lift
                    .iter()
                    .map(|lift| (Place::Upstream, format!("{}.{claim}", lift.as_str()))),
            );
            read.extend((claim == "sub").then(|| (Place::Token, claim.into())));
        }
        let parts = rule.into_iter().flat_map(|rule| rule.with_inner_rules());
        read.extend(
            parts
                .flat_map(paths_of)
                .map(|(place, path)| (place, path.as_str().into())),
        );

        let mut sources: IndexSet<String> = read
            .iter()
            .map(|(place, _)| self.name_of(place).into())
            .collect();
        if self.rewrites_id_tokens() && read.iter().any(|(place, _)| *place == Place::Upstream) {
            sources.insert("ID token".into());
        }
        sources.extend(
            rule.into_iter()
                .flat_map(|rule| rule.tables())
                .filter_map(|table| table.file.clone()),
        );
        sources.extend(sources.is_empty().then(|| "the config".into()));
        if let Some(procedure) = &self.client.procedure {
            // A procedure can put anything that it can read into any claim.
            sources.insert(procedure.program.name().into());
            sources.extend(policy.sources.iter().map(|source| source.name.to_string()));
        }
        let fields = read.into_iter().map(|(place, path)| match place {
            Place::Upstream => path,
            other => format!("{}: {path}", self.name_of(&other)),
        });
        Row {
            scope: scope.into(),
            claim: claim.into(),
            fields: fields.collect(),
            sources: sources.into_iter().collect(),
            ways: self.ways(claim),
            ..Row::default()
        }
    }

    fn name_of<'p>(&self, place: &'p Place) -> &'p str {
        match place {
            Place::Upstream if self.provider.has_upstream => "upstream",
            Place::Upstream | Place::Token => "token",
            Place::Source(name) => name,
        }
    }

    /// An empty `claim` stands for any.
    fn ways(self, claim: &str) -> Vec<String> {
        let policy = &self.client.policy;
        let mut ways = vec![way(Via::Userinfo)];
        ways.extend(
            (self.rewrites_id_tokens() && (claim == "sub" || !policy.reserves(claim)))
                .then(|| way(Via::IdToken)),
        );
        for route in &self.provider.forward_auth {
            let headers = route
                .headers
                .iter()
                .filter(|(_, own)| own == claim || claim.is_empty());
            ways.extend(headers.map(|(header, _)| {
                format!("{} {} as {header}", way(Via::ForwardAuth), route.path)
            }));
        }
        ways
    }

    fn rewrites_id_tokens(self) -> bool {
        self.id_token()
            .is_some_and(|mode| mode != IdTokenMode::Relay)
    }

    /// `None` without `login`, where the proxy sees no ID token.
    fn id_token(self) -> Option<IdTokenMode> {
        self.provider.login.as_ref().map(|_| self.client.id_token)
    }
}

fn way(via: Via) -> String {
    <&str>::from(via).into()
}

/// Those of the rule's source and of its condition, but not of the rules inside it.
fn paths_of(rule: &Rule) -> Vec<(Place, &Path)> {
    let place = rule.place.clone().unwrap_or_default();
    let (place, paths): (Place, Vec<&Path>) = match &rule.origin {
        Origin::From(paths) => (place, paths.iter().collect()),
        Origin::Token(paths) => (Place::Token, paths.iter().collect()),
        Origin::Template(template) => (place, template.placeholders().collect()),
        _ => (place, Vec::new()),
    };
    let probes = rule.when.iter().flat_map(|when| when.probes());
    let of_condition = probes.map(|probe| (probe.place.clone().unwrap_or_default(), &probe.path));
    paths
        .into_iter()
        .map(|path| (place.clone(), path))
        .chain(of_condition)
        .collect()
}
