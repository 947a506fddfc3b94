//! One difference between two configs.

use serde::Serialize;

#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Change {
    pub provider: Option<String>,
    /// `None` for every client that has no such change of its own.
    pub client: Option<String>,
    pub scope: Option<String>,
    pub claim: Option<String>,
    pub change: Kind,
    pub detail: String,
    /// Something can now leave that could not before.
    pub widens: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    NewlyReleased,
    NoLongerReleased,
    OtherRule,
    Setting,
}

/// Which change to a list lets more out.
#[derive(PartialEq)]
pub enum Widens {
    ByGain,
    ByLoss,
    Never,
}

impl Change {
    pub fn setting(detail: impl Into<String>, widens: bool) -> Self {
        Self {
            provider: None,
            client: None,
            scope: None,
            claim: None,
            change: Kind::Setting,
            detail: detail.into(),
            widens,
        }
    }

    pub fn of_claim(change: Kind, scope: Option<&str>, claim: &str, widens: bool) -> Self {
        Self {
            scope: scope.map(Into::into),
            claim: Some(claim.into()),
            change,
            ..Self::setting("", widens)
        }
    }

    pub fn of_list(name: &str, old: &[String], new: &[String], widens: Widens) -> Vec<Self> {
        let gained = new.iter().filter(|it| !old.contains(it));
        let lost = old.iter().filter(|it| !new.contains(it));
        let gained =
            gained.map(|it| Self::setting(format!("{name} gains {it}"), widens == Widens::ByGain));
        let lost =
            lost.map(|it| Self::setting(format!("{name} loses {it}"), widens == Widens::ByLoss));
        gained.chain(lost).collect()
    }

    /// For a setting whose texts differ. `narrows` is whether that difference only takes away.
    pub fn between(
        name: &str,
        old: Option<String>,
        new: Option<String>,
        narrows: bool,
    ) -> Option<Self> {
        let detail = match (old, new) {
            (old, new) if old == new => return None,
            (Some(old), Some(new)) => format!("{name} was {old}, and is now {new}"),
            (Some(old), None) => format!("{name} is dropped: {old}"),
            (None, new) => format!("{name} is added: {}", new?),
        };
        Some(Self::setting(detail, !narrows))
    }
}
