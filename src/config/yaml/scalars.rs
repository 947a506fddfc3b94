//! Where a scalar's own text stands.

use std::sync::LazyLock;

use regex::Regex;

use crate::config::framework::diagnostic::Extent;

/// The parser's span may run on past a closing quote, into a comment.
pub fn as_written(text: &str, span: Extent) -> Extent {
    static QUOTED: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"(?s)^("([^"\\]|\\.)*"|'([^']|'')*')"#)
            .expect("the pattern is constant and valid")
    });
    let own = text.get(span.clone()).unwrap_or_default();
    let is_all = |quoted: &regex::Match| {
        let rest = own[quoted.end()..].trim_start_matches([' ', '\t']);
        rest.trim().is_empty() || (rest.starts_with('#') && !rest.trim_end().contains('\n'))
    };
    let length = QUOTED
        .find(own)
        .filter(is_all)
        .map_or(own.trim_end().len(), |it| it.end());
    span.start..span.start + length
}
