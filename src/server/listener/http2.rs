//! An HTTP/2 connection: a task for each stream.

use std::future::ready;
use std::pin::pin;
use std::sync::Arc;

use bytes::Bytes;
use pingora_core::protocols::Digest;
use pingora_core::protocols::http::ServerSession;
use pingora_core::protocols::http::v2::server::{
    H2Accept, HttpSession, default_h2_options, handshake,
};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::handler::{Handler, LAST_CALL, LINGER};
use crate::http::exchange::{BadHead, Exchange, Framing, Handled, Peer};
use crate::http::headers::{declared_length, size_of_headers};
use crate::http::socket::Socket;
use crate::memory::{OutOfMemory, Place, Received};

/// After this many, the connection takes no new streams. After twice as many, it is cut.
const MAX_REJECTED_STREAMS: usize = 100;
const MAX_STREAMS: u32 = 100;
const STREAM_WINDOW: u32 = 65_535;
/// Well above the streams' windows together, so that stuck uploads cannot use it up. A window is
/// given back only once a good part of it is free.
const CONNECTION_WINDOW: u32 = 2 * MAX_STREAMS * STREAM_WINDOW;

/// The library's default is 400 KiB for each stream, which a client that stops reading would fill.
const SEND_BUFFER: usize = 16 << 10;

#[expect(
    clippy::large_enum_variant,
    reason = "it is matched as soon as it is made"
)]
enum Event {
    Accepted(Option<H2Accept>),
    TimeToClose,
}

pub async fn serve(
    socket: Socket,
    peer: Arc<Peer>,
    handler: Arc<impl Handler>,
    closing: impl Future<Output = ()>,
) {
    let mut idle_timeout = handler.limits().request_timeout;
    let mut options = default_h2_options();
    options
        .max_concurrent_streams(MAX_STREAMS)
        .max_send_buffer_size(SEND_BUFFER)
        .initial_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW);
    let Ok(Ok(mut connection)) =
        timeout(idle_timeout, handshake(Box::new(socket), Some(options))).await
    else {
        return;
    };
    let mut closing = pin!(closing);
    let mut is_closing = false;
    let mut streams = JoinSet::new();
    let digest = Arc::new(Digest::default());
    let mut rejected = 0;
    loop {
        let next = HttpSession::from_h2_conn(&mut connection, digest.clone());
        let event = tokio::select! {
            accepted = next => Event::Accepted(accepted.ok().flatten()),
            _ = streams.join_next(), if !streams.is_empty() => continue,
            () = ready(()), if !is_closing && rejected >= MAX_REJECTED_STREAMS => Event::TimeToClose,
            () = &mut closing, if !is_closing => Event::TimeToClose,
            () = sleep(idle_timeout), if streams.is_empty() => Event::TimeToClose,
        };
        match event {
            Event::Accepted(Some(H2Accept::Session(stream))) => {
                idle_timeout = if is_closing {
                    LINGER
                } else {
                    handler.limits().idle_timeout
                };
                let session = ServerSession::new_http2(stream);
                streams.spawn(one_stream(session, peer.clone(), handler.clone()));
            }
            // Its neighbours on the connection may be other users' requests.
            Event::Accepted(Some(H2Accept::Rejected)) if rejected < 2 * MAX_REJECTED_STREAMS => {
                // pingora has refused it already, so this only records it.
                handler.refuse(BadHead::Malformed("the request's head is malformed"));
                rejected += 1;
            }
            Event::TimeToClose if !is_closing => {
                connection.graceful_shutdown();
                is_closing = true;
                idle_timeout = LINGER;
            }
            _ => break,
        }
    }
    drop(connection);
    // A revocation must still evict its token when the client has gone.
    while streams.join_next().await.is_some() {}
}

async fn one_stream(session: ServerSession, peer: Arc<Peer>, handler: Arc<impl Handler>) {
    let mut exchange = Exchange {
        session,
        peer: &peer,
        socket: None,
        framing: Framing::Intact,
        received: Received::new(handler.budget()),
        place: Place::default(),
    };
    let handled = match count_what_is_sent(&mut exchange) {
        Ok(()) => Box::pin(handler.handle(&mut exchange)).await,
        Err(error) => Handled::Respond(handler.refuse(error.into())),
    };
    // A stream without a place counts for nothing, so it must not stay.
    let limit = if exchange.place.is_taken() {
        handler.limits().request_timeout
    } else {
        LAST_CALL
    };
    let mut is_whole = exchange.framing != Framing::PartialOutput;
    if is_whole && let Handled::Respond(response) = handled {
        let (head, bytes) = response.into_http2(exchange.wants_body());
        let body = Bytes::from_owner(ChargedBody {
            bytes,
            _place: exchange.place.clone(),
        });
        let write = async {
            exchange.session.write_response_header(head).await?;
            exchange.session.write_response_body(body, true).await
        };
        is_whole = matches!(timeout(limit, write).await, Ok(Ok(())));
    }
    if !is_whole {
        exchange.session.shutdown().await;
    }
}

/// Counts a stream's head, and as much of its body as the client may send before anyone reads it.
fn count_what_is_sent(exchange: &mut Exchange) -> Result<(), OutOfMemory> {
    let has_body = !exchange.session.is_body_empty();
    let request = exchange.request();
    let body = declared_length(&request.headers)
        .unwrap_or(usize::MAX)
        .min(STREAM_WINDOW as usize);
    let head = request.raw_path().len() + size_of_headers(&request.headers);
    // An unread body stands in one buffer only, and is counted again if it is read.
    exchange
        .received
        .add(head + usize::from(has_body) * body / 4)
}

/// The connection may hold the end of a body after its stream's task has ended, and so the whole of it.
struct ChargedBody {
    bytes: Bytes,
    _place: Place,
}

impl AsRef<[u8]> for ChargedBody {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
