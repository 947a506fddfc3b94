//! Takes each request through four steps: route it, admit it, let its endpoint serve it, and record how it ended.

use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use futures_util::FutureExt;
use http::HeaderName;

use super::access_log::Record;
use super::generation::Generation;
use super::listener::Handler;
use super::masked_path::masked_path;
use super::routing::{Relayed, Route};
use crate::config::Limits;
use crate::endpoints::broker;
use crate::endpoints::introspection;
use crate::endpoints::passthrough::{self, Passage};
use crate::endpoints::{
    CurrentVerifiers, Notes, Visit, discovery, forward_auth, jwks, login, userinfo,
};
use crate::http::exchange::{BadHead, Exchange, Framing, Handled};
use crate::http::response::{JSON, Response};
use crate::idp::RequestContext;
use crate::memory::{Budget, OutOfMemory, Place};
use crate::telemetry::request_id::{self, REQUEST_ID, RequestId};
use crate::telemetry::traces::Span;

/// Its limit is set whenever a config comes into force.
pub static BUFFER_MEMORY: LazyLock<Budget> = LazyLock::new(|| Budget::new(0));

/// Outlives reloads.
pub struct Router {
    pub current: Arc<ArcSwap<Generation>>,
    pub draining: AtomicBool,
    /// Each relayed request and each tunnel holds a clone.
    relays: Arc<()>,
}

impl Handler for Router {
    async fn handle(&self, exchange: &mut Exchange<'_>) -> Handled {
        let generation = self.current.load_full();
        let id_header = &generation.serving.log.request_id_header;
        let id = RequestId::of(&exchange.request().headers, id_header);
        let mut handled = REQUEST_ID
            .scope(id.clone(), pin!(self.steps(&generation, exchange)))
            .await;
        if let Handled::Respond(response) = &mut handled {
            add_request_id(response, id_header, &id);
        }
        self.close_if_draining(exchange);
        handled
    }

    fn limits(&self) -> Limits {
        self.current.load().serving.limits
    }

    fn budget(&self) -> &'static Budget {
        &BUFFER_MEMORY
    }

    fn refuse(&self, cause: BadHead) -> Response {
        let mut notes = Notes::default();
        let mut response = notes.error.insert(cause.into()).response(false);
        let generation = self.current.load();
        let (log, id) = (&generation.serving.log, RequestId::random());
        let record = Record {
            status: response.status(),
            took: Duration::ZERO,
            was_relayed: false,
            target: None,
            notes: &notes,
        };
        REQUEST_ID.sync_scope(id.clone(), || {
            record.write(&generation.meter, log, &Span::default())
        });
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
            draining: false.into(),
            relays: Arc::default(),
        }
    }

    /// The requests that are under way keep the generation that they have.
    pub fn switch_to(&self, generation: Generation) {
        BUFFER_MEMORY.set_limit(generation.serving.limits.buffer_memory);
        self.current.store(Arc::new(generation));
    }

    async fn steps(&self, generation: &Generation, exchange: &mut Exchange<'_>) -> Handled {
        let began = Instant::now();
        let mut route = Route::of(exchange.request(), &generation.routes);
        let (provider, name, is_userinfo) = (
            route.provider(),
            route.name(),
            matches!(route, Route::Userinfo(_)),
        );
        match admit(&route, generation) {
            Ok(place) => exchange.place = place,
            Err(error) => {
                (route, exchange.framing) =
                    (Route::Refused(provider, error.into()), Framing::UnreadInput)
            }
        }
        let context = RequestContext::of(name, exchange);
        let mut visit = Visit {
            exchange,
            context,
            limits: &generation.serving.limits,
            notes: Notes::default(),
        };
        let handled = self.serve(route, generation, &mut visit).await;

        let (request, log) = (visit.exchange.request(), &generation.serving.log);
        let meter = provider.map_or(&generation.meter, |it| &it.meter);
        let (status, was_relayed) = match handled {
            Handled::Respond(ref response) => (response.status(), false),
            Handled::Sent(status) => (status, true),
            Handled::Upgraded(tunnel) => {
                // A tunnel may stay for hours, and must hold nothing of its request meanwhile.
                let (meter, log, span) = (meter.clone(), log.clone(), visit.context.span);
                let (method, path) = (
                    request.method.clone(),
                    masked_path(request.uri.path()).to_string(),
                );
                let record = request_id::carried_into(move || {
                    let (took, target) = (began.elapsed(), Some((&method, path.as_str())));
                    Record {
                        status: 101,
                        took,
                        was_relayed: true,
                        target,
                        notes: &Notes::default(),
                    }
                    .write(&meter, &log, &span)
                });
                return Handled::Upgraded(Box::pin(tunnel.map(|()| record())));
            }
        };
        let target = (!is_userinfo).then(|| (&request.method, request.uri.path()));
        Record {
            status,
            took: began.elapsed(),
            was_relayed,
            target,
            notes: &visit.notes,
        }
        .write(meter, log, &visit.context.span);
        handled
    }

    /// The rarer endpoints are boxed, so that a UserInfo request need not have room for their state.
    async fn serve(
        &self,
        route: Route<'_>,
        generation: &Generation,
        visit: &mut Visit<'_, '_>,
    ) -> Handled {
        match route {
            Route::Userinfo(provider) => userinfo::serve(provider, visit).await,
            Route::ForwardAuth(provider, route) => {
                forward_auth::serve(provider, route, visit).await
            }
            Route::Discovery(provider) => Box::pin(discovery::serve(provider, visit)).await,
            Route::SigningKeys(provider, keys) => {
                visit.respond(Ok(Response::new(200, JSON, keys)), Some(provider))
            }
            Route::Broker(provider, endpoint) => {
                Box::pin(broker::serve(provider, endpoint, visit)).await
            }
            Route::KeySet(provider) => Box::pin(jwks::serve(provider, visit)).await,
            Route::Login(relayed, route) => {
                Box::pin(login::serve(
                    route,
                    self.passage(relayed, generation, visit),
                    visit,
                ))
                .await
            }
            Route::Introspection(relayed, providers) => {
                let passage = self.passage(relayed, generation, visit);
                Box::pin(introspection::serve(&providers, passage, visit)).await
            }
            Route::Passthrough(relayed) => {
                Box::pin(passthrough::serve(
                    self.passage(relayed, generation, visit),
                    visit,
                ))
                .await
            }
            Route::Refused(provider, error) => visit.respond(Err(error), provider.map(Arc::as_ref)),
        }
    }

    fn passage<'a>(
        &self,
        relayed: Relayed<'a>,
        generation: &Generation,
        visit: &mut Visit,
    ) -> Passage<'a> {
        // A relay sends the response's head itself.
        self.close_if_draining(visit.exchange);
        Passage {
            provider: relayed.provider,
            is_a_gateways_question: relayed.is_a_gateways_question,
            is_for_wordpress: generation.routes.guard.is_for_wordpress,
            revokes_at: self.verifiers_of(relayed.revoking),
            under_way: self.relays.clone(),
        }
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
    fn close_if_draining(&self, exchange: &mut Exchange) {
        if self.draining.load(Relaxed) {
            exchange.session.set_keepalive(None);
        }
    }
}

/// Takes the request's place, from its provider's shares. A provider that is the only one has nobody to leave room for.
fn admit(route: &Route, generation: &Generation) -> Result<Place, OutOfMemory> {
    let provider = route.provider();
    let among_others = provider.filter(|_| generation.providers.len() > 1);
    let relaying = provider.filter(|_| {
        matches!(
            route,
            Route::Login(..) | Route::Introspection(..) | Route::Passthrough(_)
        )
    });
    Place::take(
        &BUFFER_MEMORY,
        [
            among_others.map(|it| &it.share),
            relaying.map(|it| &it.share_of_relays),
        ],
    )
}
