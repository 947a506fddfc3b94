//! Label values that come from outside, and so must be bounded in number and length.

use std::sync::{PoisonError, RwLock};

use foldhash::HashSet;

const MAX_LABEL_LENGTH: usize = 128;
pub const OVERFLOW_LABEL: &str = "(other)";

/// Takes the first `limit` values that it meets.
pub struct Bounded {
    limit: usize,
    known: RwLock<HashSet<String>>,
}

impl Bounded {
    pub fn new(limit: usize) -> Self {
        let known = RwLock::default();
        Self { limit, known }
    }

    pub fn contains(&self, value: &str) -> bool {
        self.known
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .contains(value)
    }

    /// Gives the value itself, or `OVERFLOW_LABEL` if there is no room for it.
    pub fn label_for<'v>(&self, value: &'v str) -> &'v str {
        if self.contains(value) {
            return value;
        }
        let mut known = self.known.write().unwrap_or_else(PoisonError::into_inner);
        if known.len() < self.limit {
            known.insert(value.into());
        }
        if known.contains(value) {
            value
        } else {
            OVERFLOW_LABEL
        }
    }
}

pub fn clipped(label: &str) -> &str {
    &label[..label.floor_char_boundary(MAX_LABEL_LENGTH)]
}
