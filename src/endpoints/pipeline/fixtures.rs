//! A sample's documents, standing in for the data sources.

use std::rc::Rc;
use std::sync::Arc;

use crate::claims::input::place::Fetched;
use crate::claims::input::source::{Source, the_only_element};
use crate::claims::input::source_needs::{Call, Need};
use crate::config::Sample;
use crate::endpoints::error::RequestError;
use crate::idp::BackendError;
use crate::script::{Caller, ServiceReply, ServiceRequest};

/// It is asked for each source that the sample leaves out. Without it, such a source has no values.
pub type RealSources = Option<Rc<dyn Caller>>;

pub struct Fixtures {
    documents: Vec<(String, String)>,
    failing: Vec<String>,
    single: Vec<Arc<str>>,
    real_sources: RealSources,
}

impl Fixtures {
    pub fn of(sample: &Sample, sources: &[Source], real_sources: RealSources) -> Self {
        let single = sources.iter().filter(|source| source.is_single);
        Self {
            single: single.map(|source| source.name.clone()).collect(),
            real_sources,
            documents: sample.sources.clone(),
            failing: sample.failing_sources.clone(),
        }
    }

    pub fn meet(&self, need: Need) -> Result<(Arc<str>, Fetched), RequestError> {
        let fetched = match need.call {
            Call::With(values) => self.document(&need.name, values).map(|text| match text {
                Some(text) => Fetched::Document(text.into()),
                None if self.real(&need.name).is_some() => {
                    Fetched::NoValues("it has nothing for this user")
                }
                None => Fetched::NoValues("the sample has no document for it"),
            }),
            Call::Skipped(reason) => Ok(Fetched::NoValues(reason)),
            Call::Impossible(why) => Err(why),
        };
        match fetched {
            Ok(fetched) => Ok((need.name, fetched)),
            Err(_) if need.may_fail => Ok((need.name, Fetched::Failed)),
            Err(cause) => Err(BackendError::broken(cause).into()),
        }
    }

    fn real(&self, source: &str) -> Option<&dyn Caller> {
        let mut given = self
            .documents
            .iter()
            .map(|(name, _)| name)
            .chain(&self.failing);
        let is_given = given.any(|name| name.split('/').next() == Some(source));
        self.real_sources.as_deref().filter(|_| !is_given)
    }

    fn text(&self, source: &str, path: &str) -> Result<Option<&str>, String> {
        if self.failing.iter().any(|name| name == source) {
            return Err(format!("data_sources.{source} fails in this sample"));
        }
        let named = |key: &str| self.documents.iter().find(|(name, _)| name == key);
        let found = named(&format!("{source}/{}", path.trim_start_matches('/'))).or(named(source));
        Ok(found.map(|(_, text)| text.as_str()))
    }
}

impl Caller for Fixtures {
    fn document(&self, source: &str, values: Vec<String>) -> Result<Option<String>, String> {
        if let Some(real) = self.real(source) {
            return real.document(source, values);
        }
        let is_single = self.single.iter().any(|name| **name == *source);
        match self.text(source, "")? {
            // A sample may give the one entry, or the list that the source finds.
            Some(list) if is_single && list.trim_start().starts_with('[') => the_only_element(list)
                .map_err(|why| format!("data_sources.{source} is unusable: {why}")),
            text => Ok(text.map(Into::into)),
        }
    }

    fn send(&self, source: &str, request: ServiceRequest) -> Result<ServiceReply, String> {
        if let Some(real) = self.real(source) {
            return real.send(source, request);
        }
        let text = self.text(source, &request.path_below_source)?;
        Ok(ServiceReply {
            status: if text.is_some() { 200 } else { 404 },
            headers: vec![("content-type".into(), "application/json".into())],
            body: text.unwrap_or_default().into(),
        })
    }
}
