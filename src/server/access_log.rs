//! The end of every request: its count, its line in the access log, and the cause of its failure.

use std::time::Duration;

use http::{Method, Uri};

use super::masked_path::{masked_method, masked_path};
use crate::claims::Grant;
use crate::endpoints::RequestError;
use crate::telemetry::labels::{Outcome, Via};
use crate::telemetry::logger::{self, ACCESS};
use crate::telemetry::meter::Meter;
use crate::telemetry::name_list;
use crate::telemetry::request_id::RequestId;
use crate::telemetry::traces::Span;
use crate::token::cache::answer::ClaimNames;

const MAX_CLIENT_LENGTH: usize = 128;
const MAX_SCOPES_LENGTH: usize = 512;

pub struct Record<'a> {
    pub status: u16,
    pub outcome: Outcome,
    pub took: Duration,
    pub client: Option<&'a str>,
    pub via: Option<Via>,
    /// It is set once the token is verified.
    pub grant: Option<&'a Grant>,
    /// The user, where neither the claims nor the refusal name one.
    pub subject: Option<&'a str>,
    pub names: Option<&'a ClaimNames>,
    pub refusal: Option<&'a RequestError>,
    /// For a request that is not for userinfo.
    pub target: Option<(&'a Method, &'a Uri)>,
}

impl<'a> Record<'a> {
    pub fn served(status: u16, outcome: Outcome, took: Duration) -> Self {
        Self {
            status,
            outcome,
            took,
            client: None,
            via: None,
            grant: None,
            subject: None,
            names: None,
            refusal: None,
            target: None,
        }
    }

    pub fn refused(refusal: &'a RequestError, took: Duration) -> Self {
        Self {
            refusal: Some(refusal),
            ..Self::served(refusal.status(), refusal.outcome(), took)
        }
    }

    fn known_subject(&self) -> Option<&str> {
        (self.names.and_then(|names| names.subject.as_deref()))
            .or_else(|| self.refusal?.refused_subject())
            .or(self.subject)
            .or_else(|| self.grant?.subject.as_deref())
    }

    /// The line has no address, which is personal data.
    pub fn write(&self, meter: &Meter, log: &logger::Settings, span: &Span) {
        let access = log.access;
        let status = self.status;
        let outcome: &str = self.outcome.into();
        meter.request(self.outcome);
        span.end(Some(status), outcome);
        if !access && self.refusal.is_none() {
            return;
        }
        let client = self.client.unwrap_or_default();
        let client = &client[..client.floor_char_boundary(MAX_CLIENT_LENGTH)];
        let provider = meter.provider.as_str();
        let method = self.target.map_or("", |(method, _)| masked_method(method));
        let path = self.target.map(|(_, uri)| masked_path(uri.path()));
        let path = path.as_deref().unwrap_or_default();
        let is_trouble = self.refusal.is_some_and(|it| it.status() >= 500)
            && !matches!(self.outcome, Outcome::InvalidRequest);
        match self.refusal {
            Some(refusal) if is_trouble => {
                log::error!(status, provider, client, method, path; "{refusal}")
            }
            Some(refusal) if !access => {
                log::debug!(status, provider, client, method, path; "{refusal}")
            }
            _ => {}
        }
        if access {
            let reason = self
                .refusal
                .filter(|_| !is_trouble)
                .map(RequestError::to_string)
                .unwrap_or_default();
            let trace_id = span.trace_id();
            let request_id = RequestId::current();
            let scopes = self.grant.iter().flat_map(|grant| &grant.scopes);
            let scopes = name_list::joined(scopes.map(|scope| &**scope), MAX_SCOPES_LENGTH);
            let subject = log.subject.text(self.known_subject());
            log::info!(
                target: ACCESS,
                status,
                outcome,
                provider,
                method,
                path,
                client,
                duration_ms = self.took.as_micros() as f64 / 1000.0,
                request_id = request_id.as_ref().map_or("", RequestId::as_str),
                via = self.via.map_or("", Into::into),
                scopes = scopes.as_str(),
                missing = self.names.map_or("", |names| &names.missing),
                config = log.config.as_str(),
                subject = &*subject,
                released = self.names.map_or("", |names| &names.released),
                withheld = self.names.map_or("", |names| &names.withheld),
                reason = reason.as_str(),
                trace_id = trace_id.as_str();
                "request"
            );
        }
    }
}
