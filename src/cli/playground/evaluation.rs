//! From a case to all that the page shows, through the code that `run` uses.

use std::io::{Read, Write};
use std::time::Duration;

use indexmap::IndexSet;
use serde_json::{Value, json};

use super::case::Case;
use super::{fields, test_entry};
use crate::claims::explain::explanation::Explanation;
use crate::claims::explain::trace::{Stage, Trace};
use crate::cli::output::{self, CommandError};
use crate::config::{self, Diagnostic, Rules, Sample};
use crate::endpoints::RequestError;
use crate::endpoints::pipeline::dry_run::{dry_login, dry_run};
use crate::json::{Json, Object};
use crate::script::realm::isolation;

/// The hidden command that runs `evaluate`.
pub const EVALUATE: &str = "playground-evaluation";
const CPU_LIMIT: Duration = Duration::from_secs(3);
/// The page's names for its editors. A script's is its file's.
const RULES: &str = "rules";
const VALUE_WIDTH: usize = 2000;

pub fn evaluate() -> Result<(), CommandError> {
    let mut text = String::new();
    std::io::stdin().read_to_string(&mut text)?;
    isolation::end_after(CPU_LIMIT)?;
    // The parser's words would quote the text.
    let case =
        serde_json::from_str(&text).map_err(|_| "only the playground's page runs this command")?;
    Ok(std::io::stdout().write_all(outcome(&case).to_string().as_bytes())?)
}

fn outcome(case: &Case) -> Value {
    let loaded = config::load_sandboxed(RULES, &case.rules, case.scripts.clone());
    let mut faults: Vec<Value> = loaded.diagnostics.shown().map(fault_of).collect();
    let mut outcome = json!({"fields": fields::of(&case.upstream)});
    let providers = loaded.value.unwrap_or_default();
    let named = providers.iter().find(|rules| rules.name == case.provider);
    if let Some(rules) = named.or(providers.first()) {
        outcome["choices"] = choices(&providers, rules);
        if let Some(sample) = sample(case, rules, &mut faults) {
            outcome["answer"] = answer(rules, &sample, &mut faults);
        }
    }
    outcome["faults"] = faults.into();
    outcome
}

fn fault(editor: &str, line: usize, message: &str, help: &str) -> Value {
    json!({"editor": editor, "line": line, "isError": true, "message": message, "help": help})
}

fn fault_of(diagnostic: &Diagnostic) -> Value {
    let place = diagnostic
        .place
        .as_ref()
        .map(|at| (&*at.source.name, at.source.line_of(at.span.start)));
    let (editor, line) = place.unwrap_or((RULES, 1));
    let mut fault = fault(editor, line, &diagnostic.message, &diagnostic.help);
    fault["isError"] = diagnostic.is_error().into();
    fault
}

fn choices(providers: &[Rules], rules: &Rules) -> Value {
    let listing = rules.all().flat_map(|client| client.policy.scopes.iter());
    let aliases = rules
        .dialect
        .aliases
        .0
        .iter()
        .flat_map(|(_, aliases)| aliases);
    let scopes: IndexSet<&str> = ["openid"]
        .into_iter()
        .chain(listing.chain(aliases).map(String::as_str))
        .collect();
    json!({
        "providers": providers.iter().filter_map(|rules| rules.name.as_ref()).collect::<Vec<_>>(),
        "provider": rules.name,
        "hasLogin": rules.login.is_some(),
        "clients": rules.clients.keys().collect::<Vec<_>>(),
        "scopes": Vec::from_iter(scopes),
        "sources": rules.default.policy.sources.iter().map(|source| &*source.name).collect::<Vec<_>>(),
    })
}

fn sample(case: &Case, rules: &Rules, faults: &mut Vec<Value>) -> Option<Sample> {
    let is_known = |name: &str| {
        rules
            .default
            .policy
            .sources
            .iter()
            .any(|source| name.split('/').next() == Some(&source.name))
    };
    let sources = case
        .sources
        .iter()
        .filter(|(name, text)| is_known(name) && !text.trim().is_empty());
    let sources: Vec<(String, String)> = sources
        .map(|(name, text)| (name.clone(), text.clone()))
        .collect();
    let token = if case.token.trim().is_empty() {
        "{}"
    } else {
        &case.token
    };
    let id_token =
        Some(&*case.id_token).filter(|text| rules.login.is_some() && !text.trim().is_empty());
    let objects = [
        ("upstream", &*case.upstream),
        ("token", token),
        ("idToken", id_token.unwrap_or("{}")),
    ]
    .map(|(editor, text)| (editor.to_owned(), text, Object::parse(text).err()));
    let documents = sources
        .iter()
        .map(|(name, text)| (format!("source {name}"), &**text, Json::parse(text).err()));
    let before = faults.len();
    for (editor, text, error) in objects.into_iter().chain(documents) {
        let line = || {
            serde_json::from_str::<serde::de::IgnoredAny>(text)
                .err()
                .map_or(1, |error| error.line().max(1))
        };
        faults.extend(error.map(|error| {
            fault(
                &editor,
                line(),
                &format!("this cannot be used: {error}"),
                "paste the JSON as it is sent",
            )
        }));
    }
    (faults.len() == before).then(|| Sample {
        scope: Some(case.scopes.join(" ")),
        client: Some(case.client.clone()).filter(|client| !client.is_empty()),
        token: Object::parse(token).unwrap_or_default().owned(),
        upstream: case.upstream.clone(),
        id_token: id_token.map(|text| Object::parse(text).unwrap_or_default().owned()),
        sources,
        failing_sources: case
            .failing
            .iter()
            .filter(|name| is_known(name))
            .cloned()
            .collect(),
    })
}

fn answer(rules: &Rules, sample: &Sample, faults: &mut Vec<Value>) -> Value {
    let mut trace = Trace::default();
    let played = dry_run(rules, sample, None, &mut trace);
    let mut answer = shown(&played, &trace);
    let mut of_login = Trace::default();
    let login = dry_login(rules, sample, None, &mut of_login);
    if let Some(login) = &login {
        answer["idToken"] = shown(login, &of_login);
    }
    answer["test"] =
        test_entry::text(rules.name.as_deref(), sample, &played, login.as_ref()).into();
    if let Err(refusal @ RequestError::Procedure(error)) = &played
        && refusal.status() == 500
    {
        faults.push(fault(
            &error.line.script,
            error.line.number,
            &error.message,
            "the client gets 500",
        ));
    }
    answer
}

fn shown(played: &Result<Explanation, RequestError>, trace: &Trace) -> Value {
    let preliminaries = trace
        .preliminaries()
        .map(|(name, stages)| json!({"name": name, "steps": steps(stages)}));
    let mut shown =
        json!({"preliminaries": preliminaries.collect::<Vec<_>>(), "logged": trace.logged});
    match played {
        Ok(explanation) => {
            shown["status"] = 200.into();
            shown["body"] = format!("{:#}", Json::Object(explanation.released.borrowed())).into();
            shown["claims"] = claims(explanation, trace);
        }
        Err(refusal) => {
            shown["status"] = refusal.status().into();
            shown["cause"] = refusal.in_full().into();
        }
    }
    shown
}

fn claims(explanation: &Explanation, trace: &Trace) -> Value {
    let each = explanation.outcomes.iter().map(|outcome| {
        json!({"name": outcome.claim, "result": outcome.verdict.word(), "reason": outcome.reason, "isRepaired": outcome.repaired, "steps": steps(trace.of(&outcome.claim))})
    });
    each.collect()
}

/// Values go as text, since the browser would round a long number.
fn steps(stages: &[Stage]) -> Value {
    let each = stages.iter().map(|stage| {
        let value = stage
            .value
            .as_ref()
            .map(|value| output::clipped(&value.to_string(), VALUE_WIDTH));
        json!({"label": stage.label, "value": value, "meant": stage.meant})
    });
    each.collect()
}
