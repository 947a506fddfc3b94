//! Before a save, does what `check` and `test` would do with the real text.
//!
//! That text has the secrets and sees the variables, so the page is told only lines, and words that it has already.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::line_changes;
use crate::cli::run_tests;
use crate::config;

pub struct Unsaved {
    pub path: PathBuf,
    /// With its secrets.
    pub config: String,
    pub scripts: BTreeMap<String, String>,
    /// The config as the page has it.
    pub masked: String,
}

/// A secret of several lines takes only one there.
fn on_the_page(line: usize, config: &str, masked: &str) -> usize {
    let changes = line_changes::between(config, masked).into_iter();
    changes.fold(line, |shown, change| {
        let passed = line.saturating_sub(change.old.start).min(change.old.len());
        shown - passed + change.new.len().min(passed)
    })
}

/// Names the tests that would fail. It is an error if `check` would refuse the config.
pub fn failing_tests(unsaved: Unsaved) -> Result<Vec<String>, String> {
    let loaded = config::load_unsaved(&unsaved.path, &unsaved.config, unsaved.scripts);
    let Some(providers) = loaded.value else {
        let place = loaded
            .diagnostics
            .shown()
            .next()
            .and_then(|it| it.place.as_ref());
        let line = place.map_or(1, |it| it.source.line_of(it.span.start));
        let line = on_the_page(line, &unsaved.config, &unsaved.masked);
        return Err(format!(
            "Nothing is saved, since `check` would refuse line {line}. The fault is in what this page cannot see: \
             a hidden part, a variable or a key's file."
        ));
    };
    let tests = providers
        .iter()
        .flat_map(|rules| rules.tests.iter().map(move |test| (rules, test)));
    let failing = tests.filter(|(rules, test)| !run_tests::passes(rules, test));
    let names = failing.map(|(_, test)| match unsaved.masked.contains(&test.name) {
        true => format!("{} ({})", test.name, test.location),
        false => test.location.clone(),
    });
    Ok(indexmap::IndexSet::<String>::from_iter(names)
        .into_iter()
        .collect())
}
