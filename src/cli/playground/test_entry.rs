//! A case as an entry of `tests:`.

use crate::claims::explain::explanation::Explanation;
use crate::config::Sample;
use crate::config::yaml::write;
use crate::endpoints::RequestError;
use crate::json::{Json, Object};

type Played = Result<Explanation, RequestError>;

/// `login` is what the token endpoint answers, if the sample has an ID token.
pub fn text(
    provider: Option<&str>,
    sample: &Sample,
    userinfo: &Played,
    login: Option<&Played>,
) -> String {
    let refusal = login.unwrap_or(userinfo).as_ref().err();
    let claims = |played: &Played| {
        let explanation = played.as_ref().ok().filter(|_| refusal.is_none())?;
        Some(Json::Object(explanation.released.clone()))
    };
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
        ("expect", claims(userinfo)),
        ("expect_id_token", login.and_then(claims)),
        ("status", refusal.map(|it| Json::integer(it.status()))),
    ];
    let lines = members
        .into_iter()
        .filter_map(|(key, value)| Some(format!("{key}: {}\n", write::json(&value?))));
    format!("  - {}", lines.collect::<Vec<_>>().join("    "))
}
