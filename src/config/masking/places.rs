//! Finds the parts of a config's text that must be hidden.

use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;

use regex::Regex;

use super::visibility::Visibility;
use crate::config::framework::diagnostic::Extent;
use crate::config::yaml::scalars::as_written;
use crate::config::yaml::{self, Content, Node, marker};

/// In their order. `None` if the text is not YAML, since its secrets cannot be told from the rest then.
pub fn hidden(text: &str) -> Option<Vec<Extent>> {
    let (root, _, scalars) = yaml::parse_with_scalars(text);
    let mut tree = Tree::default();
    tree.visit(&*root?, Visibility::Provider, 0);
    let mut hidden = Vec::new();
    let mut done = 0;
    // An empty value has the place of what follows it.
    for span in scalars.iter().filter(|span| !tree.is_empty.contains(*span)) {
        let written = as_written(text, span.start.max(done)..span.end);
        let own = text.get(written.clone()).unwrap_or_default();
        hidden.extend(comments(text, done..written.start));
        done = written.end;
        // A scalar that the tree has dropped is one of a repeated key's.
        match tree
            .visibility
            .get(span)
            .filter(|_| tree.is_in_place.contains(span))
        {
            None if own == "<<" || tree.keys.contains(own) => {}
            Some(Visibility::Shown) => {}
            _ if own.is_empty() || is_a_variable(own) => {}
            Some(Visibility::Url) => hidden.extend(in_a_url(text, written)),
            _ => hidden.push(written),
        }
    }
    hidden.extend(comments(text, done..text.len()));
    Some(hidden)
}

/// The markers that stand where the page would be shown what they hide.
pub fn misplaced_markers(text: &str) -> Vec<Extent> {
    let Some(hidden) = hidden(text) else {
        return Vec::new();
    };
    let markers = marker::all_in(text).map(|(place, _)| place);
    markers
        .filter(|place| !is_covered(place, &hidden))
        .collect()
}

pub fn is_covered(place: &Extent, hidden: &[Extent]) -> bool {
    let first = hidden.partition_point(|it| it.end < place.end);
    hidden.get(first).is_some_and(|it| it.start <= place.start)
}

#[derive(Default)]
struct Tree {
    /// Each is `Shown`, `Url` or `Hidden`.
    visibility: HashMap<Extent, Visibility>,
    /// The scalars that were met where they are written, and not through an alias.
    is_in_place: HashSet<Extent>,
    is_empty: HashSet<Extent>,
    keys: HashSet<String>,
}

impl Tree {
    /// `offset` is where the innermost key above the node ends.
    fn visit(&mut self, node: &Node, visibility: Visibility, offset: usize) {
        if node.span.start >= offset {
            self.is_in_place.insert(node.span.clone());
        }
        match &node.content {
            Content::Scalar {
                text,
                quoted: false,
            } if text.is_empty() => {
                self.is_empty.insert(node.span.clone());
            }
            Content::Scalar { text, .. } => self.note(
                &node.span,
                match visibility {
                    Visibility::Shown | Visibility::Properties => Visibility::Shown,
                    Visibility::Url => visibility,
                    Visibility::Call if text == "none" => Visibility::Shown,
                    // Where a mapping should stand, anything else is a slip that may hold a secret.
                    _ if node.is_null() => Visibility::Shown,
                    _ => Visibility::Hidden,
                },
            ),
            Content::List(items) => items
                .iter()
                .for_each(|item| self.visit(item, visibility, offset)),
            Content::Map(entries) => {
                for entry in entries {
                    let inner = visibility.under(&entry.key);
                    // YAML makes a key of a secret's rest after a comma, or of a setting that lacks its colon.
                    let is_a_word = entry
                        .key
                        .chars()
                        .all(|it| it.is_alphanumeric() || "_-.$".contains(it));
                    let is_a_name = matches!(
                        visibility,
                        Visibility::Shown | Visibility::Providers | Visibility::Properties
                    );
                    let is_a_slip = !is_a_name
                        && (!is_a_word || (inner == Visibility::Hidden && entry.value.is_null()));
                    self.note(
                        &entry.key_span,
                        if is_a_slip {
                            Visibility::Hidden
                        } else {
                            Visibility::Shown
                        },
                    );
                    self.keys.extend((!is_a_slip).then(|| entry.key.clone()));
                    self.is_in_place.insert(entry.key_span.clone());
                    self.visit(&entry.value, inner, offset.max(entry.key_span.end));
                }
            }
        }
    }

    /// An alias puts one scalar in several places, and the strictest decides.
    fn note(&mut self, span: &Extent, visibility: Visibility) {
        let known = self.visibility.entry(span.clone()).or_insert(visibility);
        if *known == Visibility::Shown || visibility == Visibility::Hidden {
            *known = visibility;
        }
    }
}

/// Between two scalars, each `#` begins a comment. Those on following lines count as one.
fn comments(text: &str, gap: Extent) -> Vec<Extent> {
    static COMMENTS: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"# ?(.+(?:\n[ \t]*#.*)*)").expect("the pattern is constant and valid")
    });
    let found = COMMENTS.captures_iter(text.get(gap.clone()).unwrap_or_default());
    let found = found.filter_map(|it| it.get(1));
    found
        .map(|it| gap.start + it.start()..gap.start + it.end())
        .collect()
}

fn is_a_variable(written: &str) -> bool {
    let name = written
        .trim_matches(['"', '\''])
        .strip_prefix("${")
        .and_then(|it| it.strip_suffix('}'));
    name.is_some_and(|name| {
        name.chars()
            .all(|it| it.is_ascii_alphanumeric() || it == '_')
    })
}

/// What stands before an `@`, a variable's fallback, and each value of the query that has no placeholder.
fn in_a_url(text: &str, span: Extent) -> Vec<Extent> {
    static PARTS: LazyLock<Regex> = LazyLock::new(|| {
        let parts = r"://([^{]*)@|\$\{\w+:-([^}]+)\}|[?&#](?:[\w$.-]{1,24}=)?([^&]+)";
        Regex::new(parts).expect("the pattern is constant and valid")
    });
    let quotes = usize::from(text[span.clone()].starts_with(['"', '\'']));
    let start = span.start + quotes;
    let url = text.get(start..span.end - quotes).unwrap_or_default();
    let has_a_placeholder = |part: &str| part.contains('{') && !part.contains("${");
    if !url.contains("://") && !url.starts_with("${")
        || url.replace("\\\"", "").contains(['\n', '\\'])
    {
        return vec![span];
    }
    let parts = PARTS.captures_iter(url).filter_map(|found| {
        let in_the_query = found
            .get(3)
            .filter(|it| !has_a_placeholder(it.as_str()) && !is_a_variable(it.as_str()));
        found.get(1).or(found.get(2)).or(in_the_query)
    });
    parts
        .map(|it| start + it.start()..start + it.end())
        .collect()
}
