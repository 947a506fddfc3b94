//! The table of a `lookup` or `lookup_file` step.

use std::borrow::Cow;

use foldhash::fast::RandomState;
use icu_normalizer::ComposingNormalizerBorrowed;
use indexmap::IndexMap;

use crate::json::Json;

/// What the map and the allocator take for a row, beside its text.
const ROW_OVERHEAD: usize = 112;

#[derive(Debug, Default)]
pub struct LookupTable {
    /// A file's keys are in the form that `comparable` gives.
    pub rows: IndexMap<String, Json<'static>, RandomState>,
    pub ignores_case: bool,
    /// It is `None` for a table that stands in the config.
    pub file: Option<String>,
}

impl LookupTable {
    pub fn get(&self, key: &str) -> Option<&Json<'static>> {
        match self.file {
            Some(_) => self.rows.get(&*comparable(key, self.ignores_case)),
            None => self.rows.get(key),
        }
    }

    pub fn bytes(&self) -> usize {
        let rows = self.rows.iter();
        rows.map(|(key, value)| key.len() + value.size() + ROW_OVERHEAD * value.elements().len())
            .sum()
    }
}

/// Text from a Mac may have `ü` as `u` and a mark, which looks the same and must find the same row.
pub fn comparable(key: &str, ignores_case: bool) -> Cow<'_, str> {
    let composed = ComposingNormalizerBorrowed::new_nfc().normalize(key);
    match ignores_case {
        true => composed.to_lowercase().into(),
        false => composed,
    }
}
