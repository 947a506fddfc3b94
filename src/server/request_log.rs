//! A request that is not for userinfo, from its start to its line in the log and its response.

use std::time::Instant;

use futures_util::FutureExt;
use http::Method;
use http::header::WWW_AUTHENTICATE;

use super::access_log::Record;
use super::generation::Generation;
use super::listener::Handled;
use super::masked_path::masked_path;
use crate::endpoints::login::LoginLog;
use crate::endpoints::{Provider, RequestError, cors};
use crate::http::exchange::Exchange;
use crate::http::response::Response;
use crate::idp::RequestContext;
use crate::memory::Account;
use crate::relay::Relayed;
use crate::telemetry::labels::Outcome;
use crate::telemetry::meter::Meter;
use crate::telemetry::{logger, request_id};

pub enum Served {
    Document(Response),
    Preflight,
    Relayed(Relayed),
}

pub struct RequestLog {
    began: Instant,
    pub context: RequestContext,
    pub login: LoginLog,
    method: Method,
    uri: http::Uri,
}

impl RequestLog {
    pub fn begin(name: &'static str, exchange: &Exchange) -> Self {
        let request = exchange.request();
        Self {
            began: Instant::now(),
            context: RequestContext::of(name, exchange),
            login: LoginLog::default(),
            method: request.method.clone(),
            uri: request.uri.clone(),
        }
    }

    pub fn end(
        mut self,
        ending: Result<Served, RequestError>,
        provider: Option<&Provider>,
        generation: &Generation,
        exchange: &Exchange,
    ) -> Handled {
        let meter = provider.map_or(&generation.meter, |provider| &provider.meter);
        let settings = &generation.serving.log;
        let record = |log: &Self, status, outcome| {
            let served = Record::served(status, outcome, log.began.elapsed());
            log.record(served, meter, settings)
        };
        let mut response = match ending {
            Ok(Served::Document(response)) => {
                record(&self, 200, Outcome::Ok);
                response
            }
            Ok(Served::Preflight) => {
                record(&self, 204, Outcome::Preflight);
                Response::empty(204)
            }
            Ok(Served::Relayed(Relayed::Response(status))) => {
                let outcome = match &self.login {
                    LoginLog {
                        error: Some(error), ..
                    } => error.outcome(),
                    LoginLog {
                        answer: Some(_), ..
                    } => Outcome::Ok,
                    _ => Outcome::Relayed,
                };
                record(&self, status, outcome);
                return Handled::Sent;
            }
            Ok(Served::Relayed(Relayed::Tunnel(tunnel))) => {
                let (meter, settings) = (meter.clone(), settings.clone());
                // A tunnel may stay for hours, and must hold nothing of its request meanwhile.
                self.context.memory = Account::default();
                self.uri = masked_path(self.uri.path()).parse().unwrap_or_default();
                let conclude = request_id::carried_into(move || {
                    let served = Record::served(101, Outcome::Relayed, self.began.elapsed());
                    self.record(served, &meter, &settings)
                });
                return Handled::Upgraded(Box::pin(tunnel.map(|()| conclude())));
            }
            Err(refusal) => {
                self.record(
                    Record::refused(&refusal, self.began.elapsed()),
                    meter,
                    settings,
                );
                refusal.response(false)
            }
        };
        // At the paths of `login`, a client would take a challenge to be about its own credentials.
        if self.login.is_intercepted {
            response.remove(&WWW_AUTHENTICATE);
        }
        if let Some(kept) = self.login.kept_headers {
            kept.into_iter()
                .for_each(|(name, value)| response.set(name, value));
        } else if let Some(provider) = provider {
            cors::add_headers(&mut response, exchange.request(), &provider.config.cors);
        }
        Handled::Respond(response)
    }

    fn record(&self, record: Record, meter: &Meter, settings: &logger::Settings) {
        let target = Some((&self.method, &self.uri));
        let login = &self.login;
        Record {
            target,
            client: login.client.as_deref(),
            names: login
                .answer
                .as_ref()
                .and_then(|answer| answer.names.as_ref())
                .or(login.relayed.as_deref()),
            via: login.via,
            grant: login.entry.as_ref().map(|entry| &entry.token.grant),
            subject: login.subject.as_deref(),
            refusal: record.refusal.or(login.error.as_ref()),
            ..record
        }
        .write(meter, settings, &self.context.span);
    }
}
