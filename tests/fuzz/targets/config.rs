//! A config either loads or is told why not, its tests can be played, and the playground's excerpt
//! of it has the same rules.

use std::collections::BTreeMap;

use userinfo_proxy::internals::claims::explain::trace::Trace;
use userinfo_proxy::internals::config::{self, Loaded, Rules, excerpt};
use userinfo_proxy::internals::endpoints::pipeline::dry_run::dry_run;

pub fn check(input: &[u8]) {
    let [text] = super::texts(input);
    let loaded = load(&text);
    assert_eq!(loaded.value.is_none(), loaded.diagnostics.errors() > 0);
    let report = loaded.diagnostics.render();
    assert!(loaded.value.is_some() || report.contains("error"));
    let excerpt = excerpt::of(&text);
    let Some(providers) = loaded.value else {
        return;
    };
    for rules in &providers {
        for test in &rules.tests {
            let answer = dry_run(rules, &test.sample, None, &mut Trace::default());
            assert!(
                answer
                    .ok()
                    .is_none_or(|answer| answer.released.get("sub").is_some())
            );
        }
    }
    let excerpt = excerpt.expect("a config that loads is YAML").text;
    let again = load(&excerpt);
    let report = again.diagnostics.render();
    assert_eq!(
        again.value.as_deref().map(rule_texts),
        Some(rule_texts(&providers)),
        "{excerpt}\n{report}"
    );
}

/// In the sandbox, no input can name a file or a variable of this machine.
fn load(text: &str) -> Loaded<Vec<Rules>> {
    config::load_sandboxed("proxy.yaml", text, BTreeMap::new())
}

fn rule_texts(providers: &[Rules]) -> Vec<String> {
    let policies = providers
        .iter()
        .flat_map(Rules::all)
        .map(|client| &client.policy);
    policies
        .flat_map(|policy| {
            policy
                .rules
                .iter()
                .map(|(claim, rule)| format!("{claim}: {rule}"))
        })
        .collect()
}
