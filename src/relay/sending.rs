//! Sends one admitted request on the right connection, passes its response on, and pools the connection.
//!
//! A connection is used again only if no client could have left anything on it:
//!
//! | The request | Its connection afterwards |
//! |---|---|
//! | has no body | goes to the shared pool |
//! | has a body | is closed. A provider that left the body unread would take it for a second request, and the next client would get that answer |
//! | logs in by Negotiate or NTLM | is pinned to the client's connection |
//! | both | is pinned if the provider has challenged on it, since such a login takes several requests. A stray answer can then reach only the same client. Otherwise it is closed |

use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::Version;
use http::header::{CONNECTION, CONTENT_LENGTH};
use pingora_http::{RequestHeader, ResponseHeader};

use super::chunks::Chunks;
use super::rest_route::BodyScan;
use super::timeouts::{Party, Timeouts};
use super::transfer::{self, Body, Transfer, TransferError};
use super::{connection_login, heads, tunnel};
use crate::config::Passthrough;
use crate::endpoints::RequestError;
use crate::endpoints::login::{Interception, LoginLog, MESSAGE_LIMIT};
use crate::http::exchange::{Damage, Exchange};
use crate::http::pool::Connection;
use crate::http::socket;
use crate::idp::BackendError;
use crate::idp::RequestContext;
use crate::idp::client::body_decoding;
use crate::idp::client::connector::Connector;
use crate::idp::client::pingora_transport;
use crate::idp::loop_mark::LoopMark;
use crate::memory::{OutOfMemory, Reservation};

const USUAL_RESPONSE_HEAD: usize = 2 << 10;
/// An answer that `login` edits stands as it came, as text, in its parts, and edited.
pub const EDIT_COPIES: usize = 4;

pub enum Relayed {
    /// The response has been sent, with this status.
    Response(u16),
    /// The 101 has been sent, and this future runs the WebSocket.
    Tunnel(BoxFuture<'static, ()>),
}

/// A request that has been admitted.
pub struct Relay<'a> {
    pub connector: &'a Connector,
    pub loop_mark: &'a LoopMark,
    pub settings: &'a Passthrough,
    pub context: &'a RequestContext,
    pub timeout: Duration,
    pub scans_forms: bool,
    /// The request's body, if it has been read whole.
    pub buffered: Option<Bytes>,
    pub is_revocation: bool,
    pub interception: Option<&'a Interception<'a>>,
    pub has_body: bool,
    /// Its connection to the provider belongs to the client's connection.
    pub is_pinned: bool,
    pub was_retried: bool,
}

/// The provider has sent the head of its response, and the client has heard nothing yet.
pub struct Answered {
    connection: Connection,
    transfer: Transfer,
    pub head: Box<ResponseHeader>,
}

impl Relay<'_> {
    /// Sends the request, and once more on a new connection if a pooled one turns out to be closed.
    pub async fn send(&mut self, exchange: &mut Exchange<'_>) -> Result<Answered, RequestError> {
        // An authorization code is good once, so the only POST that is ever sent twice is a
        // revocation.
        let is_repeatable =
            self.is_revocation || (!self.has_body && exchange.request().method.is_idempotent());
        let pinned = self.take_pinned(exchange);
        let mut pooled = pinned.or_else(|| self.connector.pooled(is_repeatable));
        loop {
            let may_retry = is_repeatable && pooled.is_some();
            let connection = match pooled.take() {
                Some(connection) => connection,
                None => self.connector.connect().await?,
            };
            let (head, body) = self
                .request(exchange)
                .map_err(|_| RequestError::BadRequest("the request cannot be relayed"))?;
            let sending = async {
                // The request may have effects, so it is better refused now than once it is answered.
                let mut memory = Reservation::new(&exchange.memory);
                socket::charge_head(&mut memory, USUAL_RESPONSE_HEAD)?;
                let timeouts = Timeouts::new(self.timeout);
                let mut transfer =
                    Transfer::start(&connection.socket, head, body, memory, timeouts).await?;
                let head = transfer.response_head(&mut exchange.session).await?;
                Ok((transfer, head))
            };
            match sending.await {
                Ok((transfer, head)) => {
                    heads::check_response(&head, exchange.request(), &self.connector.target)?;
                    return Ok(Answered {
                        connection,
                        transfer,
                        head,
                    });
                }
                Err(TransferError::Provider(error))
                    if may_retry && !socket::is_out_of_memory(error.root_cause()) =>
                {
                    self.was_retried = true
                }
                Err(error) => {
                    // The rest of the client's body is unread, so its connection takes no other request.
                    if !matches!(
                        error,
                        TransferError::Provider(_) | TransferError::TimedOut(Party::Provider)
                    ) {
                        exchange.damage = Damage::Input;
                    }
                    return Err(self.refusal(error));
                }
            }
        }
    }

    /// The connection that this client has logged in on, if there is one. Also settles `is_pinned`.
    fn take_pinned(&mut self, exchange: &Exchange) -> Option<Connection> {
        let logs_in = connection_login::logs_the_connection_in(exchange.request());
        // A gateway may put many users on one HTTP/2 connection, so there each must log in.
        let may_be_logged_in = exchange.request().version != Version::HTTP_2
            || connection_login::logs_in_at_the_provider(exchange.request());
        let pinned =
            may_be_logged_in.then(|| exchange.peer.private_pool.take(&self.connector.pool));
        let pinned = pinned.flatten().filter(Connection::is_usable);
        self.is_pinned = logs_in || pinned.is_some();
        pinned
    }

    fn request(&self, exchange: &Exchange) -> pingora_core::Result<(RequestHeader, Body)> {
        let query = self.interception.map(Interception::query);
        let mut head = heads::for_provider(exchange.request(), query, &self.connector.target)?;
        if let Some(interception) = self.interception {
            interception.edit_request(&mut head)?;
        }
        heads::add_forwarding(&mut head, exchange.peer, self.loop_mark)?;
        for (name, value) in &self.settings.headers {
            head.insert_header(name, value)?;
        }
        for (name, value) in self.context.span.headers() {
            head.insert_header(name, value)?;
        }
        if self.has_body && !self.is_pinned {
            // A provider that heeds this does not even run a request that is hidden in the body.
            head.insert_header(CONNECTION, "close")?;
        }
        let body = match &self.buffered {
            Some(body) => {
                heads::frame_buffered_body(&mut head, body.len())?;
                match self.is_revocation {
                    true => Body::Detached(body.clone()),
                    false if body.is_empty() => Body::None,
                    false => Body::Buffered(body.clone()),
                }
            }
            None if self.has_body => {
                heads::frame_streamed_body(&mut head)?;
                Body::Streamed(
                    self.scans_forms
                        .then(|| BodyScan::of(&head.headers))
                        .flatten(),
                    Chunks::from(exchange.socket, &exchange.memory),
                )
            }
            None => Body::None,
        };
        Ok((head, body))
    }

    pub async fn respond(
        &self,
        answered: Answered,
        exchange: &mut Exchange<'_>,
    ) -> Result<Relayed, RequestError> {
        let Answered {
            mut connection,
            transfer,
            head,
        } = answered;
        let status = head.status.as_u16();
        connection.was_challenged |= connection_login::challenges_the_connection(&head);
        // The response begins here. Until it is whole, the listener must cut the client's connection
        // on an error, since no error response can follow.
        exchange.damage = Damage::Output;
        if let (101, Some(client)) = (status, exchange.socket) {
            let early = transfer.into_tunnel(head, &mut exchange.session).await;
            let early = early.map_err(|error| self.refusal(error))?;
            // What follows on the connection is no HTTP, so it must close when the tunnel ends.
            exchange.damage = Damage::Input;
            let tunnel = tunnel::run(
                client.clone(),
                connection.socket,
                early,
                exchange.memory.budget(),
                self.timeout,
            );
            return Ok(Relayed::Tunnel(Box::pin(tunnel)));
        }
        let is_reusable = transfer.download(head, &mut exchange.session).await;
        let is_reusable = is_reusable.map_err(|error| self.refusal(error))?;
        exchange.damage = Damage::None;
        if is_reusable {
            self.pool(connection, exchange);
        }
        Ok(Relayed::Response(status))
    }

    /// The same for a request at the paths of `login`, whose response is read whole and edited first.
    pub async fn respond_edited(
        &self,
        answered: Answered,
        interception: &Interception<'_>,
        exchange: &mut Exchange<'_>,
        context: &RequestContext,
        log: &mut LoginLog,
        mut memory: Reservation,
    ) -> Result<Relayed, RequestError> {
        let Answered {
            mut connection,
            transfer,
            mut head,
        } = answered;
        connection.was_challenged |= connection_login::challenges_the_connection(&head);
        let read = transfer
            .read_whole(&head, &mut exchange.session, MESSAGE_LIMIT, &mut memory)
            .await;
        let (body, is_reusable) = read.map_err(|error| self.refusal(error))?;
        if is_reusable {
            self.pool(connection, exchange);
        }
        let size = body_decoding::decoded_size(&head.headers, &body, MESSAGE_LIMIT);
        memory.grow_to(EDIT_COPIES * size.max(body.len())).await?;
        let edited = interception
            .edit_response(exchange.request(), &mut head, &body, context, log)
            .await?;
        let (status, body) = (head.status.as_u16(), edited.unwrap_or(body));
        if !heads::has_no_body(&head, exchange.request()) {
            let framed = head.insert_header(CONTENT_LENGTH, body.len());
            framed.map_err(|error| self.refusal(TransferError::Provider(error)))?;
        }
        memory.keep(body.capacity());
        exchange.memory.settle(body.capacity());
        exchange.damage = Damage::Output;
        let sending = transfer::send_whole(
            head,
            body.into(),
            &mut exchange.session,
            Timeouts::new(self.timeout),
        );
        sending.await.map_err(|error| self.refusal(error))?;
        exchange.damage = Damage::None;
        Ok(Relayed::Response(status))
    }

    /// Follows the table at the top of this file.
    fn pool(&self, connection: Connection, exchange: &Exchange) {
        let pool = &self.connector.pool;
        match (self.is_pinned, self.has_body) {
            (false, false) => pool.put(connection),
            (true, has_body) if !has_body || connection.was_challenged => {
                exchange.peer.private_pool.put(pool, connection)
            }
            _ => drop(connection),
        }
    }

    fn refusal(&self, error: TransferError) -> RequestError {
        match error {
            TransferError::Client => {
                RequestError::BadRequest("the client hung up, or its body is malformed")
            }
            TransferError::NotWhole => BackendError::broken(
                "the provider's answer at a path of `login` is larger than 1 MiB, or a tunnel",
            )
            .into(),
            TransferError::OutOfMemory => OutOfMemory.into(),
            TransferError::Rerouted => RequestError::NotFound,
            TransferError::TimedOut(Party::Client) => RequestError::TooSlow,
            TransferError::TimedOut(Party::Provider) => BackendError::timed_out(
                "the provider was silent for longer than limits.relay_timeout",
            )
            .into(),
            TransferError::Provider(error) => {
                pingora_transport::broken_connection(&self.connector.target, &error).into()
            }
        }
    }
}
