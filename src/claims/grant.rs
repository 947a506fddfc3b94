//! What a verified token says, in one shape for every provider.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;

const RECENT_LISTS: usize = 8;

pub type Scopes = Arc<[Box<str>]>;

#[derive(Debug, Clone, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Grant {
    pub subject: Option<Box<str>>,
    pub client: Option<Box<str>>,
    pub scopes: Scopes,
    /// Claims granted one by one, beside those of the scopes.
    pub claims: Vec<Box<str>>,
    /// With `subject_field`, the `sub` that the upstream must answer with.
    pub expected_subject: Option<Box<str>>,
    /// The introspection answer or the JWT's payload, as JSON text.
    pub facts: Box<str>,
}

impl Grant {
    pub fn has_scope(&self, scope: &str) -> bool {
        self.scopes.iter().any(|own| &**own == scope)
    }
}

/// Most tokens have the same scopes as a recent one. A list that they share stays in the CPU's cache.
pub fn shared_scopes(scopes: Vec<Box<str>>) -> Scopes {
    thread_local! {
        static RECENT: RefCell<VecDeque<Scopes>> = RefCell::default();
    }
    RECENT.with_borrow_mut(|recent| {
        if let Some(known) = recent.iter().find(|known| ***known == scopes) {
            return known.clone();
        }
        let new = Scopes::from(scopes);
        recent.truncate(RECENT_LISTS - 1);
        recent.push_front(new.clone());
        new
    })
}
