//! The fields of the upstream's answer, each with the edit that makes a claim from it.

use serde_json::{Value, json};

use super::case::Case;
use crate::cli::suggest::{self, RuleStart};
use crate::config::yaml::{self, Entry, Node, write};
use crate::json::Json;

pub fn of(case: &Case, provider: Option<&str>) -> Vec<Value> {
    let Ok(document) = Json::parse(&case.inputs.upstream) else {
        return Vec::new();
    };
    let root = yaml::parse(&case.rules).0;
    // A rule that all providers share is not repointed for one of them, which gets its own instead.
    let settings = root.as_deref().and_then(|root| match provider {
        Some(name) => Some(&*member(&member(root, "providers")?.value, name)?.value),
        None => Some(root),
    });
    let fields = suggest::rule_starts(&document).into_iter().map(|start| {
        let existing = settings.and_then(|it| member(&member(it, "claims")?.value, &start.claim));
        let repoint = existing.map(|entry| repointed(entry, &start, &case.rules));
        json!({"path": start.path, "claim": write::key(&start.claim), "rule": start.rule, "repoint": repoint})
    });
    fields.collect()
}

fn member<'n>(node: &'n Node, key: &str) -> Option<&'n Entry> {
    node.entries().iter().find(|entry| entry.key == key)
}

/// The text that makes an existing rule read this field. Where it can, it keeps that rule's steps.
fn repointed(rule: &Entry, start: &RuleStart, rules: &str) -> Value {
    let is_plain = start.rule == write::text(&start.path) && member(&rule.value, "in").is_none();
    let entry = member(&rule.value, "from")
        .filter(|_| is_plain)
        .unwrap_or(rule);
    // An alias, or an empty value, has its text elsewhere.
    let after_key = entry.key_span.end;
    let rest_of_line = rules[after_key..]
        .find(['\n', ',', '}', '#'])
        .map_or(rules.len(), |it| after_key + it);
    let end = match entry.value.span.start < after_key || entry.value.is_null() {
        true => rest_of_line,
        false => entry.value.end_in(rules),
    };
    // The browser counts in UTF-16.
    let [from, to] =
        [after_key, end].map(|offset| rules[..offset].trim_end().encode_utf16().count());
    json!({"start": from, "end": to, "text": format!(": {}", start.rule)})
}
