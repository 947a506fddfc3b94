//! A data source as the rules know it: when it is called, and with which values.

use std::sync::Arc;

use crate::claims::rules::condition::Condition;
use crate::claims::rules::path::Path;
use crate::claims::rules::rule::Rule;
use crate::claims::rules::template::Template;
use crate::json::{self, Json};

#[derive(Debug, Clone)]
pub struct Source {
    pub name: Arc<str>,
    /// The part of its URL, or its LDAP filter, that may hold placeholders.
    pub address: Template,
    /// The placeholder that stands for an LDAP source's whole `base`.
    pub base: Option<Path>,
    /// The placeholders that have a rule, in place of a path in the upstream's document.
    pub placeholder_rules: Vec<(String, Rule)>,
    /// What goes before an HTTP source's `address`, unless it lacks a variable.
    pub origin: Option<String>,
    pub when: Option<Condition>,
    pub is_optional: bool,
    pub is_http: bool,
    pub sends_user_token: bool,
    pub is_single: bool,
    pub is_cached: bool,
    /// Its settings in brief, for `diff` to compare. They may hold a key, so they are never shown.
    pub written: String,
}

impl Source {
    /// In the order in which a call takes their values.
    pub fn placeholders(&self) -> impl Iterator<Item = &Path> {
        self.address.placeholders().chain(&self.base)
    }

    pub fn rule_for(&self, placeholder: &Path) -> Option<&Rule> {
        let mut rules = self.placeholder_rules.iter();
        rules
            .find(|(name, _)| name == placeholder.as_str())
            .map(|(_, rule)| rule)
    }

    pub fn is_the_subject(&self, placeholder: &Path) -> bool {
        placeholder.as_str() == "sub" && self.rule_for(placeholder).is_none()
    }

    /// The other sources that its placeholders read, and that it must therefore wait for.
    pub fn prerequisites(&self) -> impl Iterator<Item = &Arc<str>> {
        self.placeholder_rules
            .iter()
            .flat_map(|(_, rule)| &rule.sources)
    }
}

/// These names, and those of the sources that they wait for, however indirectly.
pub fn with_prerequisites<'a>(
    sources: &'a [Source],
    mut names: Vec<&'a Arc<str>>,
) -> Vec<&'a Arc<str>> {
    let mut done = 0;
    while let Some(name) = names.get(done).copied() {
        let named = sources.iter().filter(|source| source.name == *name);
        for prerequisite in named.flat_map(Source::prerequisites) {
            if !names.contains(&prerequisite) {
                names.push(prerequisite);
            }
        }
        done += 1;
    }
    names
}

/// Under `single`: the one element of this JSON list, or `None` if it is empty.
pub fn the_only_element(list: &str) -> Result<Option<String>, &'static str> {
    let list = Json::parse(list).map_err(|_| "it has too many values")?;
    match list.elements() {
        [] => Ok(None),
        [only] => {
            let mut text = String::new();
            json::write_with_conflicts(only, &mut text);
            Ok(Some(text))
        }
        _ => Err(
            "it found several, and `single` wants one; search by a value that only one user has",
        ),
    }
}
