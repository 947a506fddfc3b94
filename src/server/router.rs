//! Sends each request to userinfo, a gateway's check, discovery, the key set or the provider.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use arc_swap::ArcSwap;
use http::request::Parts;
use http::{HeaderName, Method};

use super::access_log::Record;
use super::claims_response;
use super::generation::Generation;
use super::listener::{Handled, Handler};
use super::request_log::{RequestLog, Served};
use super::routes::{Destination, VirtualHost};
use crate::config::{KEY_SET_PATH, Limits};
use crate::endpoints::{Provider, RequestError, cors, discovery, jwks};
use crate::http::exchange::{BadHead, Exchange};
use crate::http::response::{JSON, Response};
use crate::memory::Budget;
use crate::relay::{self, CurrentVerifiers, Route};
use crate::telemetry::request_id::{REQUEST_ID, RequestId};
use crate::telemetry::traces::Span;

/// Its limit is set whenever a config comes into force.
pub static BUFFER_MEMORY: Budget = Budget::new(0);

/// Outlives reloads.
pub struct Router {
    pub current: Arc<ArcSwap<Generation>>,
    pub stopping: AtomicBool,
}

impl Handler for Router {
    async fn handle(&self, exchange: &mut Exchange<'_>) -> Handled {
        let generation = self.current.load_full();
        let id_header = &generation.serving.log.request_id_header;
        let id = RequestId::of(&exchange.request().headers, id_header);
        let mut handled = REQUEST_ID
            .scope(id.clone(), self.route(&generation, exchange))
            .await;
        if let Handled::Respond(response) = &mut handled {
            add_request_id(response, id_header, &id);
        }
        self.close_if_stopping(exchange);
        handled
    }

    fn limits(&self) -> Limits {
        self.current.load().serving.limits
    }

    fn budget(&self) -> &'static Budget {
        &BUFFER_MEMORY
    }

    fn refuse(&self, cause: BadHead) -> Response {
        let refusal = RequestError::from(cause);
        let generation = self.current.load();
        let (log, id) = (&generation.serving.log, RequestId::random());
        let record = Record::refused(&refusal, Duration::ZERO);
        REQUEST_ID.sync_scope(id.clone(), || {
            record.write(&generation.meter, log, &Span::default())
        });
        let mut response = refusal.response(false);
        add_request_id(&mut response, &log.request_id_header, &id);
        response
    }
}

/// A claim that `forward_auth` sends under this name must not get a client's text beside it.
fn add_request_id(response: &mut Response, name: &HeaderName, id: &RequestId) {
    if let Some(value) = id.to_header().filter(|_| !response.has(name)) {
        response.set(name.clone(), value);
    }
}

impl Router {
    pub fn new(generation: Generation) -> Self {
        BUFFER_MEMORY.set_limit(generation.serving.limits.buffer_memory);
        Self {
            current: ArcSwap::from_pointee(generation).into(),
            stopping: false.into(),
        }
    }

    /// The requests that are under way keep the generation that they have.
    pub fn switch_to(&self, generation: Generation) {
        BUFFER_MEMORY.set_limit(generation.serving.limits.buffer_memory);
        self.current.store(Arc::new(generation));
    }

    async fn route(&self, generation: &Generation, exchange: &mut Exchange<'_>) -> Handled {
        let (request, serving) = (exchange.request(), &generation.serving);
        let virtual_host = generation.routes.virtual_host(request);
        match virtual_host.destination(request.uri.path()) {
            Some(Destination::Userinfo(provider)) => {
                Handled::Respond(claims_response::userinfo(provider, serving, exchange).await)
            }
            Some(Destination::Discovery(provider)) => {
                Box::pin(serve_discovery(provider, generation, exchange)).await
            }
            None if let Some((provider, route)) = virtual_host.forward_auth(request.uri.path()) => {
                Handled::Respond(
                    claims_response::forward_auth(provider, route, serving, exchange).await,
                )
            }
            None => self.serve_other(virtual_host, generation, exchange).await,
        }
    }

    async fn serve_other(
        &self,
        virtual_host: &VirtualHost,
        generation: &Generation,
        exchange: &mut Exchange<'_>,
    ) -> Handled {
        let request = exchange.request();
        let path = request.uri.path();
        let asks_for_keys =
            path == KEY_SET_PATH && matches!(request.method, Method::GET | Method::HEAD);
        let key_set = asks_for_keys.then(|| virtual_host.key_set()).flatten();
        let relaying = virtual_host.relaying(path);
        let login = virtual_host
            .login_paths
            .as_ref()
            .map_or(Ok(None), |it| it.find(request, &virtual_host.providers));
        let owner = login
            .as_ref()
            .ok()
            .and_then(|found| Some(found.as_ref()?.0));
        let only = virtual_host
            .providers
            .first()
            .filter(|_| virtual_host.providers.len() == 1 || key_set.is_some());
        let mut request_log = RequestLog::begin(
            if owner.is_some() {
                "login"
            } else {
                "passthrough"
            },
            exchange,
        );
        let ending = match (key_set, relaying, login) {
            (Some(key_set), ..) => Ok(Served::Document(Response::new(200, JSON, key_set))),
            (_, _, Err(error)) => Err(error),
            (_, _, Ok(Some((provider, endpoints)))) if endpoints.jwks => {
                match virtual_host
                    .allow_list
                    .as_ref()
                    .is_none_or(|list| list.allows(path))
                {
                    true => {
                        document(
                            request,
                            Box::pin(jwks::answer(provider, &request_log.context)),
                        )
                        .await
                    }
                    false => Err(RequestError::NotRelayed),
                }
            }
            (_, Some(provider), Ok(login)) => {
                let route = Route {
                    provider: owner
                        .filter(|it| {
                            virtual_host
                                .providers
                                .iter()
                                .any(|own| Arc::ptr_eq(own, it))
                        })
                        .unwrap_or(provider),
                    limits: generation.serving.limits,
                    relays: &generation.relays,
                    guard: &generation.guard,
                    allow_list: virtual_host.allow_list.as_ref(),
                    revokes_at: self.verifiers_of(virtual_host.revoking_at(path)),
                    login,
                };
                self.close_if_stopping(exchange);
                let RequestLog { context, login, .. } = &mut request_log;
                Box::pin(relay::relay(route, exchange, context, login))
                    .await
                    .map(Served::Relayed)
            }
            _ if virtual_host.providers.is_empty() => Err(RequestError::UnknownHost),
            _ => Err(RequestError::NotFound),
        };
        request_log.end(
            ending,
            owner.or(relaying).or(only).map(Arc::as_ref),
            generation,
            exchange,
        )
    }

    fn verifiers_of(&self, providers: Vec<Option<String>>) -> Option<CurrentVerifiers> {
        providers.first()?;
        let current = self.current.clone();
        Some(Box::new(move || {
            let generation = current.load();
            let providers = providers
                .iter()
                .filter_map(|name| generation.providers.get(name));
            providers
                .map(|provider| provider.verifier.clone())
                .collect()
        }))
    }

    /// Tells the client to take its next request elsewhere.
    fn close_if_stopping(&self, exchange: &mut Exchange) {
        if self.stopping.load(Relaxed) {
            exchange.session.set_keepalive(None);
        }
    }
}

async fn serve_discovery(
    provider: &Provider,
    generation: &Generation,
    exchange: &mut Exchange<'_>,
) -> Handled {
    let request_log = RequestLog::begin("discovery", exchange);
    let request = exchange.request();
    let answering = async {
        let text = discovery::answer(provider, request, &request_log.context).await?;
        Ok(Response::new(200, JSON, text))
    };
    let ending = document(request, answering).await;
    request_log.end(ending, Some(provider), generation, exchange)
}

/// A public document, which pages of other origins may read too.
async fn document(
    request: &Parts,
    answering: impl Future<Output = Result<Response, RequestError>>,
) -> Result<Served, RequestError> {
    match request.method {
        Method::GET | Method::HEAD => answering.await.map(Served::Document),
        _ if cors::is_preflight(request) => Ok(Served::Preflight),
        _ => Err(RequestError::Method("GET, HEAD, OPTIONS")),
    }
}
