//! The rules of a config as YAML of their own, without anything that may be a secret.
//!
//! It is written anew from an allow-list of keys. Comments stay behind, since they may hold an old
//! secret.

use super::yaml::write::scalar;
use super::yaml::{self, Content, Entry, Node};

/// The settings of a provider that make and filter its claims.
pub(super) const RULES: [&str; 11] = [
    "preset",
    "lift",
    "claim_sources",
    "require",
    "claims",
    "procedure",
    "scopes",
    "scope_aliases",
    "remove",
    "filter",
    "require_openid",
];
const OF_A_CLIENT: [&str; 9] = [
    "require",
    "claims",
    "procedure",
    "scopes",
    "remove",
    "filter",
    "properties",
    "id_token",
    "edit_scopes",
];
const OF_A_TOKEN_CHECK: [&str; 8] = [
    "subject_field",
    "client_field",
    "scope_field",
    "scope_separator",
    "claims_field",
    "scopes",
    "scope_header",
    "read_jwt",
];
const OF_LOGIN: [&str; 3] = ["issuer", "id_token", "copy_claims"];
const OF_AN_UPSTREAM: [&str; 2] = ["inactive_when", "success_when"];
const OF_A_SOURCE: [&str; 10] = [
    "url",
    "placeholders",
    "base",
    "search_scope",
    "filter",
    "attributes",
    "items",
    "single",
    "when",
    "optional",
];

#[derive(Default)]
pub struct Excerpt {
    pub text: String,
    /// The names of the procedures' files.
    pub scripts: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Level {
    Provider,
    Providers,
    Clients,
    Sources,
    /// A mapping of which only these keys are kept.
    Only(&'static [&'static str]),
    /// A client's values for its procedure, of which some may be secrets.
    Properties,
    Whole,
}

impl Level {
    /// `None` for a key that stays behind.
    fn under(self, key: &str) -> Option<Self> {
        Some(match (self, key) {
            (Self::Provider, "providers") => Self::Providers,
            (Self::Provider, "clients") => Self::Clients,
            (Self::Provider, "data_sources") => Self::Sources,
            (Self::Provider, "login") => Self::Only(&OF_LOGIN),
            (Self::Provider, "upstream") => Self::Only(&OF_AN_UPSTREAM),
            (Self::Provider, "introspection" | "jwt" | "trust_upstream") => {
                Self::Only(&OF_A_TOKEN_CHECK)
            }
            (Self::Provider, key) => RULES.contains(&key).then_some(Self::Whole)?,
            (Self::Providers, _) => Self::Provider,
            (Self::Clients, _) => Self::Only(&OF_A_CLIENT),
            (Self::Sources, _) => Self::Only(&OF_A_SOURCE),
            (Self::Only(keys), "properties") if keys == OF_A_CLIENT => Self::Properties,
            (Self::Properties, key) => (!sounds_secret(key)).then_some(Self::Properties)?,
            (Self::Only(keys), key) => keys.contains(&key).then_some(Self::Whole)?,
            (Self::Whole, _) => Self::Whole,
        })
    }
}

/// `None` if the text is not YAML, since its secrets cannot be told from the rest then.
pub fn of(text: &str) -> Option<Excerpt> {
    let root = yaml::parse(text).0?;
    let mut writer = Writer {
        source: text,
        excerpt: Excerpt::default(),
    };
    writer.mapping(entries(&root), Level::Provider, "");
    Some(writer.excerpt)
}

struct Writer<'a> {
    source: &'a str,
    excerpt: Excerpt,
}

impl Writer<'_> {
    fn mapping(&mut self, all: &[Entry], level: Level, indent: &str) {
        for Entry { key, value, .. } in all {
            let Some(inner) = level
                .under(key)
                .filter(|inner| has_something_to_keep(value, *inner, level))
            else {
                continue;
            };
            if key == "procedure" && !matches!(level, Level::Whole | Level::Properties) {
                self.note_scripts(value);
            }
            let gap = if indent.is_empty() && !self.excerpt.text.is_empty() {
                "\n"
            } else {
                ""
            };
            self.excerpt.text += &format!("{gap}{indent}{}:", scalar(key, false));
            match &value.content {
                Content::Scalar { text, .. } if key == "url" && level != Level::Whole => {
                    self.line(&scalar(&without_secrets(text), true))
                }
                Content::List(urls) if key == "url" && level != Level::Whole => {
                    let urls = urls.iter().filter_map(|url| match &url.content {
                        Content::Scalar { text, .. } => Some(scalar(&without_secrets(text), true)),
                        _ => None,
                    });
                    self.line(&format!("[{}]", urls.collect::<Vec<_>>().join(", ")))
                }
                // The page adds its rules as lines.
                Content::Map(inside)
                    if inner != Level::Whole || (key == "claims" && level != Level::Whole) =>
                {
                    self.block(inside, inner, indent)
                }
                _ => self.value(value, indent),
            }
        }
    }

    fn block(&mut self, inside: &[Entry], level: Level, indent: &str) {
        let start = self.excerpt.text.len();
        self.excerpt.text.push('\n');
        self.mapping(inside, level, &format!("{indent}  "));
        if self.excerpt.text.len() == start + 1 {
            self.excerpt.text.insert_str(start, " {}");
        }
    }

    /// In the style that it was written in.
    fn value(&mut self, node: &Node, indent: &str) {
        let is_flow = self
            .source
            .get(node.span.start..)
            .is_some_and(|text| text.starts_with(['{', '[']));
        match &node.content {
            Content::Map(inside) if !is_flow => self.block(inside, Level::Whole, indent),
            Content::List(items) if !is_flow && !items.is_empty() => {
                self.excerpt.text.push('\n');
                self.excerpt.text.extend(
                    items
                        .iter()
                        .map(|item| format!("{indent}  - {}\n", flow(item))),
                );
            }
            _ => self.line(&flow(node)),
        }
    }

    fn line(&mut self, rest: &str) {
        self.excerpt.text += &format!(" {rest}\n");
    }

    fn note_scripts(&mut self, node: &Node) {
        match &node.content {
            Content::Scalar { text, .. } => self.excerpt.scripts.push(text.clone()),
            Content::List(items) => items.iter().for_each(|item| self.note_scripts(item)),
            Content::Map(entries) => {
                let files = entries
                    .iter()
                    .filter(|entry| matches!(&*entry.key, "file" | "include"));
                files.for_each(|entry| self.note_scripts(&entry.value));
            }
        }
    }
}

fn sounds_secret(key: &str) -> bool {
    let key = key.to_ascii_lowercase();
    ["secret", "pass", "key", "token", "credential", "salt"]
        .iter()
        .any(|word| key.contains(word))
}

fn entries(node: &Node) -> &[Entry] {
    match &node.content {
        Content::Map(entries) => entries,
        _ => &[],
    }
}

/// Where a mapping should stand, anything else is a slip that may hold a secret.
fn has_something_to_keep(node: &Node, level: Level, outer: Level) -> bool {
    match (&node.content, level) {
        (_, Level::Whole | Level::Properties) => true,
        (Content::Scalar { text, .. }, _) => text == "none",
        (Content::Map(inside), Level::Only(keys)) if outer == Level::Provider => {
            inside.iter().any(|entry| keys.contains(&&*entry.key))
        }
        (content, _) => matches!(content, Content::Map(_)),
    }
}

/// Without a user, a variable's fallback, and the parts of the query that hold no placeholder.
fn without_secrets(url: &str) -> String {
    let (rest, query) = url.split_once('?').unwrap_or((url, ""));
    let mut parts = rest.split("${");
    let mut kept = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (inside, after) = part.split_once('}').unwrap_or((part, ""));
        kept += &format!(
            "${{{}}}{after}",
            inside.split(':').next().unwrap_or_default()
        );
    }
    if let Some((scheme, (_, host))) = kept
        .split_once("://")
        .and_then(|(scheme, rest)| Some((scheme, rest.rsplit_once('@')?)))
    {
        kept = format!("{scheme}://{host}");
    }
    let query: Vec<&str> = query
        .split('&')
        .filter(|part| part.contains('{') && !part.contains("${"))
        .collect();
    if query.is_empty() {
        kept
    } else {
        format!("{kept}?{}", query.join("&"))
    }
}

fn flow(node: &Node) -> String {
    match &node.content {
        Content::Scalar { text, quoted } if text.is_empty() && !quoted => "null".into(),
        Content::Scalar { text, quoted } => scalar(text, *quoted),
        Content::List(items) => format!(
            "[{}]",
            items
                .iter()
                .map(|item| flow(item))
                .collect::<Vec<_>>()
                .join(", ")
        ),
        Content::Map(entries) => {
            let members = entries
                .iter()
                .map(|entry| format!("{}: {}", scalar(&entry.key, false), flow(&entry.value)));
            format!("{{{}}}", members.collect::<Vec<_>>().join(", "))
        }
    }
}
