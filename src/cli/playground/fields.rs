//! The fields of the upstream's answer, and the edits that make a claim from one.

use serde_json::{Value, json};

use super::case::{Case, NEW_SCRIPT};
use crate::cli::suggest::{self, RuleStart};
use crate::config::framework::diagnostic::Extent;
use crate::config::yaml::insert::{self, Edit, New};
use crate::config::yaml::{self, Content, Entry, Node, write};
use crate::json::Json;

/// The page puts the real rule in its place.
const ANY_RULE: &str = "NEW_CLAIM: NEW_RULE";

fn keys(provider: Option<&str>) -> Vec<&str> {
    provider.map_or(vec!["claims"], |name| vec!["providers", name, "claims"])
}

fn rule_of<'n>(root: &'n Node, provider: Option<&str>, claim: &str) -> Option<&'n Entry> {
    let claims = keys(provider)
        .iter()
        .try_fold(root, |node, key| Some(&*node.entry(key)?.value));
    claims?.entry(claim)
}

pub fn of(case: &Case, provider: Option<&str>) -> Vec<Value> {
    let Ok(document) = Json::parse(&case.inputs.upstream) else {
        return Vec::new();
    };
    let root = yaml::parse(&case.rules)
        .0
        .unwrap_or_else(|| Node::empty().into());
    let fields = suggest::rule_starts(&document).into_iter().map(|start| {
        let own = rule_of(&root, provider, &start.claim);
        // A provider's own rule would take the place of the one that all share, and so drop that one's steps.
        let shared = rule_of(&root, None, &start.claim).filter(|it| !it.value.entries().is_empty());
        let repoint = own.and_then(|rule| repointed(rule, &start, &case.rules));
        json!({
            "path": start.path, "claim": write::key(&start.claim), "rule": start.rule,
            "hasRule": own.or(shared).is_some(), "repoint": repoint.map(|it| for_the_page(&it, &case.rules)),
        })
    });
    fields.collect()
}

/// Where a new rule goes, and a name that no rule has yet. There is none while the text is not valid YAML.
pub fn new_rule(rules: &str, provider: Option<&str>) -> Option<Value> {
    let edit = insert::insertion(rules, &keys(provider), New::Entry(ANY_RULE))?;
    let (before, after) = edit.text.rsplit_once(ANY_RULE)?;
    let mut names = ["new_claim".to_owned()]
        .into_iter()
        .chain((2..).map(|it| format!("new_claim_{it}")));
    let mut place = for_the_page(
        &Edit {
            span: edit.span.clone(),
            text: before.into(),
        },
        rules,
    );
    place["after"] = after.into();
    place["unusedName"] = names.find(|name| !rules.contains(name)).into();
    Some(place)
}

/// The edit that makes the config name the script which the page can add.
pub fn new_procedure(rules: &str) -> Option<Value> {
    let edit = insert::insertion(rules, &[], New::Entry(&format!("procedure: {NEW_SCRIPT}")))?;
    Some(for_the_page(&edit, rules))
}

/// The browser counts in UTF-16.
pub fn for_the_page(edit: &Edit, text: &str) -> Value {
    let [start, end] = [edit.span.start, edit.span.end].map(|at| text[..at].encode_utf16().count());
    json!({"start": start, "end": end, "text": edit.text})
}

/// Makes a rule read this field. It changes only where the value comes from, since a step or a condition that
/// was dropped could release more. Where that cannot be done, as with branches or a path that picks from a list,
/// there is no edit.
fn repointed(rule: &Entry, start: &RuleStart, rules: &str) -> Option<Edit> {
    let settings = rule.value.entries();
    let paths = rule.value.entry("from").or(rule.value.entry("from_token"));
    if picks_from_a_list(paths.map_or(&rule.value, |it| &it.value)) {
        return None;
    }
    let edit = if settings.iter().all(|it| it.key == "from") {
        Edit {
            span: value_span(rule, rules),
            text: format!(": {}", start.rule),
        }
    } else {
        let is_written_here = |it: &&Entry| it.key_span.start > rule.key_span.start;
        let is_a_source =
            |it: &&Entry| matches!(&*it.key, "from" | "from_token" | "template" | "value");
        let source = settings.iter().find(is_a_source).filter(is_written_here)?;
        let mut edits = vec![(source, format!("from: {}", write::text(&start.path)))];
        if let Some(place) = rule.value.entry("in") {
            // Its `when` would look in the new place too.
            let place = Some(place)
                .filter(is_written_here)
                .filter(|_| rule.value.entry("when").is_none())?;
            edits.push((place, "in: upstream".into()));
        }
        edits.sort_by_key(|(entry, _)| entry.key_span.start);
        let begin = edits[0].0.key_span.start;
        let (mut text, mut done) = (String::new(), begin);
        for (entry, new) in edits {
            text += &(rules.get(done..entry.key_span.start)?.to_owned() + &new);
            done = value_span(entry, rules).end;
        }
        Edit {
            span: begin..done,
            text,
        }
    };
    yaml::parse(&edit.applied_to(rules))
        .1
        .is_empty()
        .then_some(edit)
}

fn picks_from_a_list(paths: &Node) -> bool {
    match &paths.content {
        Content::Scalar { text, .. } => text.contains('['),
        Content::List(items) => items.iter().any(|it| picks_from_a_list(it)),
        Content::Map(_) => false,
    }
}

/// From the end of the key to the end of its value.
fn value_span(entry: &Entry, rules: &str) -> Extent {
    let after_key = entry.key_span.end;
    let end = match entry.is_an_alias() || entry.value.is_null() {
        true => rules[after_key..]
            .find(['\n', ',', '}', '#'])
            .map_or(rules.len(), |it| after_key + it),
        false => entry.value.end_in(rules),
    };
    after_key..rules[..end].trim_end().len().max(after_key)
}
