//! Reads the text that a sample gives for a data source, by the code that reads a real response.
//!
//! A test may also give the source's result, which is the list of all its pages' items or, with `single`, the
//! only one.

use crate::claims::input::source::{Source, the_only_element};
use crate::config::Rules;
use crate::json::Json;
use crate::sources::http::{Paging, document_of_page};

pub struct SampleSource<'a> {
    source: &'a Source,
    paging: &'a Paging,
}

impl<'a> SampleSource<'a> {
    pub fn named(rules: &'a Rules, name: &str) -> Option<Self> {
        let mut all = rules.default.policy.sources.iter().zip(&rules.paging);
        let (source, paging) = all.find(|(source, _)| *source.name == *name)?;
        Some(Self { source, paging })
    }

    pub fn is_optional(&self) -> bool {
        self.source.is_optional
    }

    /// Gives the result of this response, and whether `run` would ask for a further page.
    pub fn result_of(&self, response: &str) -> Result<(String, bool), String> {
        match self.source.is_http {
            true => document_of_page(
                self.paging,
                response,
                &format!("data_sources.{}", self.source.name),
            ),
            false => Ok((response.into(), false)),
        }
    }

    /// Gives what the rules read.
    pub fn document(&self, text: &str, is_a_response: bool) -> Result<Option<String>, String> {
        let result = match !is_a_response && self.is_a_result(text) {
            true => text.into(),
            false => self.result_of(text)?.0,
        };
        match self.source.is_single && result.trim_start().starts_with('[') {
            true => Ok(the_only_element(&result)?),
            false => Ok(Some(result)),
        }
    }

    /// Makes up a response that has this result, unless `items` is too intricate for that.
    pub fn response_giving(&self, result: &str) -> Option<String> {
        let path = self.paging.pages()?.items.as_str();
        let list = match result.trim_start().starts_with('[') {
            true => result.into(),
            false => format!("[{result}]"),
        };
        let way = path.split("[?").next().unwrap_or(path);
        let names: Vec<&str> = names_in(way).collect();
        let wrap = |inner, name: &&str| format!("{{{}: {inner}}}", Json::text(*name));
        let response = names.iter().rev().fold(list.clone(), wrap);
        let read = self.result_of(&response).ok()?.0;
        (Json::parse(&read).ok()? == Json::parse(&list).ok()? && result.trim() != "null")
            .then_some(response)
    }

    /// Whether a test means this text as the result. It does not if `items` has work to do in it.
    pub fn is_a_result(&self, text: &str) -> bool {
        let (Some(pages), Ok(value)) = (self.paging.pages(), Json::parse(text)) else {
            return text.trim() == "null";
        };
        let path = pages.items.as_str();
        let is_filtered = |item: &Json| {
            names_in(path).any(|name| item.as_object().is_some_and(|it| it.get(name).is_some()))
        };
        let read = self.result_of(text).map(|(result, _)| result != "[]");
        match &value {
            _ if read == Ok(true) => false,
            // A filter may pick none of a response's items.
            Json::List(items) => !(path.starts_with("$[?") && items.iter().any(is_filtered)),
            Json::Object(entry) if self.source.is_single => {
                let first = names_in(path).next().and_then(|name| entry.get(name));
                let holds_the_list =
                    matches!(first, Some(Json::List(_) | Json::Object(_) | Json::Null));
                let is_an_empty_page = read.is_ok()
                    && (entry.iter().len() == 0 || entry.get("totalResults").is_some());
                !holds_the_list && !is_an_empty_page
            }
            other => other.is_null(),
        }
    }
}

fn names_in(path: &str) -> impl Iterator<Item = &str> {
    let parts = path.split(|it: char| "$@.[]'\"?!=<>()&|,* ".contains(it));
    parts.filter(|name| !name.is_empty())
}
