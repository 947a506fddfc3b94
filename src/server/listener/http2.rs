//! An HTTP/2 connection: a task for each stream.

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

use super::handler::{Handled, Handler, LAST_CALL, LINGER};
use crate::http::exchange::{BadHead, Damage, Exchange, Peer};
use crate::http::headers::{declared_length, size_of_headers};
use crate::http::socket::{self, Socket};
use crate::memory::{Account, OutOfMemory, Reservation};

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
            Event::Accepted(Some(H2Accept::Rejected)) if rejected < MAX_REJECTED_STREAMS => {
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

async fn one_stream(mut session: ServerSession, peer: Arc<Peer>, handler: Arc<impl Handler>) {
    let limits = handler.limits();
    let admitted = admit(&mut session, &*handler);
    let mut exchange = Exchange {
        session,
        peer: &peer,
        socket: None,
        damage: Damage::None,
        memory: (admitted.as_ref().map(Reservation::account).cloned()).unwrap_or_default(),
    };
    let (handled, limit) = match admitted {
        Ok(_) => (
            Box::pin(handler.handle(&mut exchange)).await,
            limits.request_timeout,
        ),
        // Nothing is charged for this stream, so it must not stay.
        Err(error) => (Handled::Respond(handler.refuse(error.into())), LAST_CALL),
    };
    let mut is_whole = exchange.damage != Damage::Output;
    if is_whole && let Handled::Respond(response) = handled {
        exchange.memory.settle(response.bytes());
        let (head, bytes) = response.into_http2(exchange.wants_body());
        let body = Bytes::from_owner(ChargedBody {
            bytes,
            _memory: exchange.memory.clone(),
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

/// Charges a stream's head, and as much of its body as the client may send before anyone reads it.
fn admit(session: &mut ServerSession, handler: &impl Handler) -> Result<Reservation, OutOfMemory> {
    let mut memory = Reservation::new(&Account::open(handler.budget())?);
    let request = session.req_header();
    socket::charge_head(
        &mut memory,
        request.raw_path().len() + size_of_headers(&request.headers),
    )?;
    if !session.is_body_empty() {
        let declared = declared_length(&session.req_header().headers);
        let unread = declared.unwrap_or(usize::MAX).min(STREAM_WINDOW as usize);
        memory.grow_now_to(memory.bytes() + unread)?;
    }
    Ok(memory)
}

/// The connection may hold the end of a body after its stream's task has ended, and so the whole of it.
struct ChargedBody {
    bytes: Bytes,
    _memory: Account,
}

impl AsRef<[u8]> for ChargedBody {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
