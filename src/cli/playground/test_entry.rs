//! A case as an entry of `tests:`.

use serde_json::Value;

use super::fields;
use crate::claims::explain::explanation::{Explanation, OF_THE_BROKER};
use crate::config::yaml::insert::{self, New};
use crate::config::yaml::write;
use crate::config::{Rules, Sample, Way};
use crate::endpoints::samples::{Played, SampleSource};
use crate::json::{Json, Object};

/// The edit that adds the case to the tests in `text`, which is the config.
pub fn addition(
    rules: &Rules,
    sample: &Sample,
    userinfo: &Played,
    others: &[Played],
    text: &str,
) -> Option<Value> {
    let sample = as_a_test_reads_it(rules, sample, userinfo.result.is_ok());
    // YAML has no way to write a field twice.
    let is_writable = |text: &String| Json::parse(text).is_ok_and(|it| it.readings() == 0);
    let mut documents = sample
        .sources
        .iter()
        .map(|(_, text)| text)
        .chain([&sample.upstream]);
    let entries = documents
        .all(is_writable)
        .then(|| entries(rules, &sample, userinfo, others))?;
    let edit = insert::insertion(text, &["tests"], New::Item(&entries))?;
    Some(fields::for_the_page(&edit, text))
}

/// A response that a test would take for a result gives way to what it came to.
fn as_a_test_reads_it(rules: &Rules, sample: &Sample, has_succeeded: bool) -> Sample {
    let mut test = sample.clone();
    for (name, text) in test
        .sources
        .iter_mut()
        .filter(|(name, _)| sample.responses.contains(name))
    {
        let source = SampleSource::named(rules, name).filter(|it| it.is_a_result(text));
        // If the request has outlasted a source that may not fail, only a procedure has read the response, as it came.
        let source =
            source.filter(|it| !has_succeeded || it.is_optional() || it.result_of(text).is_ok());
        match source.map(|it| it.result_of(text)) {
            Some(Ok((result, _))) => *text = result,
            Some(Err(_)) => test.failing_sources.push(name.clone()),
            None => {}
        }
    }
    test
}

/// The broker's own members may come from a variable, and a test may leave them out.
fn claims(explanation: &Explanation) -> Json<'_> {
    let is_the_brokers = |name: &str| {
        explanation
            .outcomes
            .iter()
            .any(|it| it.claim == name && it.reason == OF_THE_BROKER)
    };
    let claims = explanation
        .released
        .iter()
        .filter(|(name, _)| !is_the_brokers(name));
    Json::Object(
        claims
            .map(|(name, value)| (name, value.borrowed()))
            .collect(),
    )
}

fn entries(rules: &Rules, sample: &Sample, userinfo: &Played, others: &[Played]) -> Vec<String> {
    let provider = rules.name.as_deref();
    let login = others.iter().find(|it| it.way == Way::IdToken);
    let refusal = login.unwrap_or(userinfo).result.as_ref().err();
    // All of a broker's ways have the same claims.
    let ways = [userinfo]
        .into_iter()
        .chain(others)
        .filter(|it| rules.broker.is_none() || it.way == Way::IdToken);
    let expected = ways.map(|played| {
        let explanation = played.result.as_ref().ok().filter(|_| refusal.is_none());
        (played.way.setting(), explanation.map(claims))
    });
    let scope = sample.scope.as_deref().unwrap_or_default();
    let parsed = |text| Json::parse(text).unwrap_or(Json::Null);
    let sources: Object = sample
        .sources
        .iter()
        .map(|(name, text)| (name.as_str(), parsed(text)))
        .collect();
    let failing: Vec<Json> = sample
        .failing_sources
        .iter()
        .map(|name| Json::text(name.as_str()))
        .collect();
    let has_members = |object: &Object| object.iter().len() > 0;
    let members = [
        ("name", Some(Json::text(format!("with the scopes {scope}")))),
        ("provider", provider.map(Json::text)),
        ("scope", Some(Json::text(scope))),
        ("client", sample.client.as_deref().map(Json::text)),
        (
            "token",
            Some(sample.token.borrowed())
                .filter(has_members)
                .map(Json::Object),
        ),
        ("id_token", sample.id_token.clone().map(Json::Object)),
        ("upstream", Some(parsed(&sample.upstream))),
        (
            "data_sources",
            Some(sources).filter(has_members).map(Json::Object),
        ),
        (
            "failing_sources",
            (!failing.is_empty()).then_some(Json::List(failing)),
        ),
        ("status", refusal.map(|it| Json::integer(it.status()))),
    ];
    let all = members.into_iter().chain(expected);
    all.filter_map(|(key, value)| Some(format!("{key}: {}", write::json(&value?))))
        .collect()
}
