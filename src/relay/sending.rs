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
//! | logs in so on HTTP/2, where a gateway may mix users | is pinned only if the request had no body and its response is a challenge, so never once it is logged in |
//! | asks for tokens | is not shared again, so that a response which is sent twice reaches nobody else |

use std::time::{Duration, Instant};

use bytes::Bytes;
use http::header::{ACCEPT_ENCODING, CONNECTION, CONTENT_LENGTH, IF_RANGE, RANGE, UPGRADE};
use http::{HeaderMap, Version};
use pingora_http::{RequestHeader, ResponseHeader};

use super::chunks::Chunks;
use super::error::RelayError;
use super::timeouts::{Party, Timeouts};
use super::transfer::{self, Body, Transfer, TransferError};
use super::upload::Inspect;
use super::{connection_login, heads, tunnel};
use crate::http::exchange::{Exchange, Framing, Handled};
use crate::http::pool::Connection;
use crate::idp::RequestContext;
use crate::idp::client::connector::Connector;
use crate::idp::client::{body_decoding, pingora_transport};
use crate::idp::loop_mark::LoopMark;
use crate::idp::{BackendError, BackendErrorKind};
use crate::memory::OutOfMemory;
use crate::telemetry::labels::CallResult;
use crate::telemetry::meter::CallMeter;

/// For a response that is read whole, both as it comes and decompressed.
pub const WHOLE_LIMIT: usize = 1 << 20;
/// Such a response stands as it came, as text, and edited.
const EDIT_COPIES: usize = 3;

/// What goes to the provider in place of the client's own request.
#[derive(Default)]
pub struct Outgoing {
    pub query: Option<Vec<u8>>,
    /// It is set if the body has been read whole. Otherwise that streams.
    pub body: Option<Bytes>,
    pub inspect: Option<Inspect>,
    /// The response will be read, so it should be neither compressed, nor a part, nor a tunnel.
    pub wants_a_plain_response: bool,
    /// The request is harmless to repeat, and is sent even if its client hangs up.
    pub must_arrive: bool,
    /// It carries a code or a refresh token, which is good once, whatever its method or path.
    pub asks_for_tokens: bool,
}

/// One request on its way to the provider's origin.
pub struct Relay<'a> {
    pub connector: &'a Connector,
    pub loop_mark: &'a LoopMark,
    pub meter: &'a CallMeter,
    /// The `X-Forwarded-` headers to set. With `None`, those of the client stay as they are.
    pub headers: Option<&'a HeaderMap>,
    pub timeout: Duration,
    pub outgoing: Outgoing,
    pub was_retried: bool,
}

/// The provider has sent the head of its response, and the client has heard nothing yet.
pub struct Answered<'a> {
    pub head: Box<ResponseHeader>,
    transfer: Transfer,
    link: Link<'a>,
}

/// A response that has been read whole, and not sent yet.
pub struct Whole {
    pub head: Box<ResponseHeader>,
    pub body: Vec<u8>,
}

/// The connection to the provider, with what decides its fate.
struct Link<'a> {
    connector: &'a Connector,
    connection: Connection,
    /// The provider may have left it unread.
    has_body: bool,
    asks_for_tokens: bool,
    /// It belongs to the client's connection.
    is_pinned: bool,
}

impl<'a> Relay<'a> {
    /// Sends the request, and counts and traces it as a call.
    pub async fn send(
        &mut self,
        exchange: &mut Exchange<'_>,
        context: &RequestContext,
    ) -> Result<Answered<'a>, RelayError> {
        let (context, began) = (context.for_call(&self.meter.name), Instant::now());
        let answered = self.try_twice(exchange, &context).await;
        let status = answered.as_ref().ok().map(|it| it.head.status.as_u16());
        let result = match (&answered, status) {
            (Err(RelayError::Provider(error)), _) if error.kind == BackendErrorKind::Timeout => {
                CallResult::Timeout
            }
            (Err(RelayError::Provider(_)), _) | (_, Some(500..)) => CallResult::Error,
            _ => CallResult::Ok,
        };
        self.meter.record(result, began.elapsed());
        context.span.end(status, result.into());
        answered
    }

    /// The second try is on a new connection, if a pooled one turns out to be closed.
    async fn try_twice(
        &mut self,
        exchange: &mut Exchange<'_>,
        context: &RequestContext,
    ) -> Result<Answered<'a>, RelayError> {
        let connector = self.connector;
        let has_body = self
            .outgoing
            .body
            .as_ref()
            .map_or_else(|| !exchange.session.is_body_empty(), |it| !it.is_empty());
        let asks_for_tokens = self.outgoing.asks_for_tokens;
        // An authorization code is good once, so a POST is not sent twice unless the caller allows it.
        let is_repeatable = !asks_for_tokens
            && (self.outgoing.must_arrive
                || (!has_body && exchange.request().method.is_idempotent()));
        let pinned = self.take_pinned(exchange);
        let is_pinned =
            pinned.is_some() || connection_login::logs_the_connection_in(exchange.request());
        let mut pooled = pinned.or_else(|| connector.pooled(is_repeatable));
        loop {
            let may_retry = is_repeatable && pooled.is_some();
            let connection = match pooled.take() {
                Some(connection) => connection,
                None => connector.connect().await?,
            };
            let mut link = Link {
                connector,
                connection,
                has_body,
                asks_for_tokens,
                is_pinned,
            };
            let request = self.request(&link, exchange, context);
            let (head, body) =
                request.map_err(|_| RelayError::Client("the request cannot be relayed"))?;
            let sending = async {
                let mut transfer = Transfer::start(
                    &link.connection.socket,
                    head,
                    body,
                    Timeouts::new(self.timeout),
                )
                .await?;
                let head = transfer.response_head(&mut exchange.session).await?;
                Ok((transfer, head))
            };
            match sending.await {
                Ok((transfer, head)) => {
                    heads::check_response(&head, exchange.request(), &connector.target)?;
                    // On HTTP/2 only this response counts, since an earlier one may have been another user's.
                    link.connection.was_challenged &= !may_be_shared(exchange);
                    link.connection.was_challenged |=
                        connection_login::challenges_the_connection(&head);
                    return Ok(Answered {
                        head,
                        transfer,
                        link,
                    });
                }
                Err(TransferError::Provider(_)) if may_retry => self.was_retried = true,
                Err(error) => {
                    // The rest of the client's body is unread, so its connection takes no other request.
                    if !matches!(
                        error,
                        TransferError::Provider(_) | TransferError::TimedOut(Party::Provider)
                    ) {
                        exchange.framing = Framing::UnreadInput;
                    }
                    return Err(describe(error, connector));
                }
            }
        }
    }

    /// The connection that this client has logged in on, if there is one.
    fn take_pinned(&self, exchange: &Exchange) -> Option<Connection> {
        let may_be_logged_in = !may_be_shared(exchange)
            || connection_login::logs_in_at_the_provider(exchange.request());
        let pinned =
            may_be_logged_in.then(|| exchange.peer.private_pool.take(&self.connector.pool));
        pinned.flatten().filter(Connection::is_usable)
    }

    fn request(
        &mut self,
        link: &Link,
        exchange: &Exchange,
        context: &RequestContext,
    ) -> pingora_core::Result<(RequestHeader, Body)> {
        let outgoing = &mut self.outgoing;
        let mut head = heads::for_provider(
            exchange.request(),
            outgoing.query.as_deref(),
            &self.connector.target,
        )?;
        if outgoing.wants_a_plain_response {
            head.insert_header(ACCEPT_ENCODING, "identity")?;
            for name in [RANGE, IF_RANGE, UPGRADE] {
                head.remove_header(&name);
            }
        }
        heads::add_forwarding(&mut head, exchange.peer, self.loop_mark)?;
        if exchange.peer.is_secure && self.headers.is_some() {
            head.insert_header("x-forwarded-proto", "https")?;
        }
        for (name, value) in self.headers.into_iter().flatten() {
            head.insert_header(name, value)?;
        }
        for (name, value) in context.span.headers() {
            head.insert_header(name, value)?;
        }
        if link.has_body && !link.is_pinned {
            // A provider that heeds this does not even run a request that is hidden in the body.
            head.insert_header(CONNECTION, "close")?;
        }
        let body = match &outgoing.body {
            Some(body) => {
                heads::frame_buffered_body(&mut head, body.len())?;
                match outgoing.must_arrive {
                    true => Body::Detached(body.clone()),
                    false if body.is_empty() => Body::None,
                    false => Body::Buffered(body.clone()),
                }
            }
            None if link.has_body => {
                heads::frame_streamed_body(&mut head)?;
                Body::Streamed(
                    outgoing.inspect.take(),
                    Chunks::from(exchange.socket, exchange.received.budget),
                )
            }
            None => Body::None,
        };
        Ok((head, body))
    }
}

impl Answered<'_> {
    /// Passes the response on as it comes.
    pub async fn stream(
        self,
        exchange: &mut Exchange<'_>,
        timeout: Duration,
    ) -> Result<Handled, RelayError> {
        let Self {
            head,
            transfer,
            link,
        } = self;
        let (status, budget) = (head.status.as_u16(), exchange.received.budget);
        // The response begins here. Until it is whole, the listener must cut the client's connection
        // on an error, since no error response can follow.
        exchange.framing = Framing::PartialOutput;
        if let (101, Some(client)) = (status, exchange.socket) {
            let early = transfer.into_tunnel(head, &mut exchange.session).await;
            let early = early.map_err(|error| describe(error, link.connector))?;
            // What follows on the connection is no HTTP, so it must close when the tunnel ends.
            exchange.framing = Framing::UnreadInput;
            let tunnel = tunnel::run(
                client.clone(),
                link.connection.socket,
                early,
                budget,
                timeout,
            );
            return Ok(Handled::Upgraded(Box::pin(tunnel)));
        }
        let is_reusable = transfer
            .download(head, &mut exchange.session, exchange.socket, budget)
            .await;
        if is_reusable.map_err(|error| describe(error, link.connector))? {
            link.pool(exchange);
        }
        exchange.framing = Framing::Intact;
        Ok(Handled::Sent(status))
    }

    /// Reads the response whole. For a request that must finish, it is never refused for want of memory.
    pub async fn read_whole(
        self,
        exchange: &mut Exchange<'_>,
        context: &RequestContext,
    ) -> Result<Whole, RelayError> {
        let Self {
            head,
            transfer,
            link,
        } = self;
        let hold = |bytes| async move {
            match context.must_finish {
                true => context.place.hold_without_fail(EDIT_COPIES * bytes).await,
                false => context.place.hold(EDIT_COPIES * bytes).await?,
            }
            Ok(())
        };
        let read = transfer
            .read_whole(&head, &mut exchange.session, WHOLE_LIMIT, hold)
            .await;
        let (body, is_reusable) = read.map_err(|error| describe(error, link.connector))?;
        if is_reusable {
            link.pool(exchange);
        }
        hold(
            body_decoding::decoded_size(&head.headers, &body, WHOLE_LIMIT)
                .saturating_sub(body.len()),
        )
        .await?;
        Ok(Whole { head, body })
    }
}

impl Whole {
    pub async fn send(
        mut self,
        exchange: &mut Exchange<'_>,
        timeout: Duration,
    ) -> Result<Handled, RelayError> {
        let status = self.head.status.as_u16();
        let unsent = || RelayError::Client("the client hung up");
        if !heads::has_no_body(&self.head, exchange.request()) {
            self.head
                .insert_header(CONTENT_LENGTH, self.body.len())
                .map_err(|_| unsent())?;
        }
        exchange.framing = Framing::PartialOutput;
        let sent = transfer::send_whole(
            self.head,
            self.body.into(),
            &mut exchange.session,
            exchange.socket,
            Timeouts::new(timeout),
        )
        .await;
        sent.map_err(|error| match error {
            TransferError::TimedOut(_) => RelayError::ClientTooSlow,
            _ => unsent(),
        })?;
        exchange.framing = Framing::Intact;
        Ok(Handled::Sent(status))
    }
}

impl Link<'_> {
    /// Follows the table at the top of this file.
    fn pool(self, exchange: &Exchange) {
        let Self {
            connection,
            connector,
            ..
        } = self;
        let stays_pinned = match may_be_shared(exchange) {
            true => !self.has_body && connection.was_challenged,
            false => !self.has_body || connection.was_challenged,
        };
        match self.is_pinned {
            false if !self.has_body && !self.asks_for_tokens => connector.pool.put(connection),
            true if stays_pinned => exchange.peer.private_pool.put(&connector.pool, connection),
            _ => drop(connection),
        }
    }
}

/// A gateway may put many users on one HTTP/2 connection, so there each request must log in.
fn may_be_shared(exchange: &Exchange) -> bool {
    exchange.request().version == Version::HTTP_2
}

fn describe(error: TransferError, connector: &Connector) -> RelayError {
    match error {
        TransferError::Client => RelayError::Client("the client hung up, or its body is malformed"),
        TransferError::NotWhole => BackendError::broken(
            "the provider's response must be read whole, and is larger than 1 MiB or a tunnel",
        )
        .into(),
        TransferError::OutOfMemory => OutOfMemory.into(),
        TransferError::Stopped => RelayError::Stopped,
        TransferError::TimedOut(Party::Client) => RelayError::ClientTooSlow,
        TransferError::TimedOut(Party::Provider) => {
            BackendError::timed_out("the provider was silent for longer than limits.relay_timeout")
                .into()
        }
        TransferError::Provider(error) => {
            pingora_transport::broken_connection(&connector.target, &error).into()
        }
    }
}
