//! The documents that a path can read, and what a data source gave.

use std::fmt;
use std::sync::Arc;

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub enum Place {
    #[default]
    Upstream,
    Token,
    Source(Arc<str>),
}

impl Place {
    pub fn source(&self) -> Option<&Arc<str>> {
        match self {
            Self::Source(name) => Some(name),
            _ => None,
        }
    }
}

/// What goes before a path in a trace.
impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Upstream => Ok(()),
            Self::Token => write!(out, "in token, "),
            Self::Source(name) => write!(out, "in {name}, "),
        }
    }
}

/// Reasons not to call a source that do not show that it has nothing for the user.
pub const WHEN_UNKNOWN: &str = "its `when` is unknown";
pub const NOT_ITS_TOKEN: &str = "it takes the user's token, and this one is not for UserInfo";
pub const UNDECIDED: &str = "its `when` is unknown under a `not`";
pub const NO_PLACEHOLDER: &str = "a placeholder has no single value";

#[derive(Debug, Clone)]
pub enum Fetched {
    /// JSON text.
    Document(Arc<str>),
    /// With the reason, for a trace.
    NoValues(&'static str),
    /// Of an optional source.
    Failed,
}

impl Fetched {
    pub fn into_text(self) -> Option<String> {
        self.text().map(Into::into)
    }

    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Document(text) => Some(text),
            _ => None,
        }
    }

    pub fn size(&self) -> usize {
        self.text().map_or(0, str::len)
    }
}

/// By the sources' names.
pub type FetchedSources = [(Arc<str>, Fetched)];
