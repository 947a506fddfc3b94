//! An HTTP/1 connection: one pingora session after another, each phase under a total deadline.

use std::pin::{Pin, pin};
use std::time::Duration;

use bytes::BytesMut;
use futures_util::future::{BoxFuture, poll_immediate};
use pingora_core::protocols::http::ServerSession;
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;

use super::handler::{Handler, LAST_CALL, LINGER};
use crate::http::exchange::{BadHead, Exchange, Framing, Handled, Peer};
use crate::http::response::Response;
use crate::http::socket::{self, Socket, write_with_others};
use crate::memory::{OutOfMemory, Place, Received};

const HEAD_LIMIT: usize = 128 << 10;
const MALFORMED: &str = "the request's head is malformed, or larger than 128 KiB";

/// What becomes of the connection after a request.
enum Next {
    /// It takes another request, whose first bytes may have come already.
    Request(Option<BytesMut>),
    /// It runs this, and then closes.
    Tunnel(BoxFuture<'static, ()>),
    Close {
        has_unread_input: bool,
    },
    Cut,
}

pub async fn serve(
    mut socket: Socket,
    peer: &Peer,
    handler: &impl Handler,
    closing: impl Future<Output = ()>,
) {
    let mut closing = pin!(closing);
    let mut is_closing = false;
    let mut idle_timeout = handler.limits().request_timeout;
    let mut input = None;
    let has_unread_input = loop {
        // There is no session yet, so an idle connection holds no buffer.
        while input.is_none() {
            let limit = if is_closing { LAST_CALL } else { idle_timeout };
            tokio::select! {
                biased;
                bytes = timeout(limit, socket.receive()) => match bytes {
                    Ok(bytes) if !bytes.is_empty() => input = Some(bytes),
                    _ => return,
                },
                () = &mut closing, if !is_closing => is_closing = true,
            }
        }
        let limits = handler.limits();
        idle_timeout = limits.idle_timeout;
        let first_bytes = input.take().unwrap_or_default();
        let limit = limits.request_timeout;
        // It is boxed, so that an idle connection does not keep room for a request's state.
        let next = Box::pin(one_request(&mut socket, first_bytes, peer, handler, limit)).await;
        match next {
            Next::Request(pipelined) => input = pipelined,
            Next::Tunnel(tunnel) => {
                tunnel.await;
                break true;
            }
            Next::Close { has_unread_input } => break has_unread_input,
            Next::Cut => return,
        }
    };
    // The client has its response, so nothing depends on how this ends.
    let _ = timeout(LINGER, close(socket, has_unread_input)).await;
}

async fn one_request(
    socket: &mut Socket,
    first_bytes: BytesMut,
    peer: &Peer,
    handler: &impl Handler,
    limit: Duration,
) -> Next {
    let mut exchange = Exchange {
        session: ServerSession::new_http1(socket.to_stream()),
        peer,
        socket: Some(socket),
        framing: Framing::Intact,
        received: Received::new(handler.budget()),
        place: Place::default(),
    };
    let head = within(limit, pin!(read_head(&mut exchange, socket, first_bytes))).await;
    let (handled, wants_body) = match head {
        Some(Ok(true)) => (handler.handle(&mut exchange).await, exchange.wants_body()),
        Some(Err(error)) => {
            exchange.framing = Framing::UnreadInput;
            (Handled::Respond(handler.refuse(error)), true)
        }
        Some(Ok(false)) | None => return Next::Cut,
    };
    // The response counts against the request's place until it is sent.
    let place = exchange.place.clone();
    match (handled, end_session(exchange).await) {
        (_, Next::Cut) => Next::Cut,
        (Handled::Sent(_), next) => next,
        (Handled::Upgraded(tunnel), _) => Next::Tunnel(tunnel),
        (Handled::Respond(response), next) => {
            let limit = if place.is_taken() { limit } else { LINGER };
            respond(socket, response, wants_body, next, limit).await
        }
    }
}

/// A head has usually come whole, and a response usually fits the socket's buffer. Neither needs a timer then.
async fn within<T>(limit: Duration, mut work: Pin<&mut impl Future<Output = T>>) -> Option<T> {
    match poll_immediate(&mut work).await {
        None => timeout(limit, work).await.ok(),
        done => done,
    }
}

/// Gives `false` if the client has hung up.
async fn read_head(
    exchange: &mut Exchange<'_>,
    socket: &Socket,
    first_bytes: BytesMut,
) -> Result<bool, BadHead> {
    let Exchange {
        session, received, ..
    } = exchange;
    received.add(first_bytes.len())?;
    session.set_read_timeout(None);
    session.set_pipelining_enabled(true);
    session.set_pipelined_prefix(first_bytes);
    let read = socket
        .read_head(session.read_request(), HEAD_LIMIT, received)
        .await;
    // pingora's error quotes the request, token and all, so its text is dropped unread.
    read?.map_err(|error| match socket::is_out_of_memory(error.root_cause()) {
        true => OutOfMemory.into(),
        false => BadHead::Malformed(MALFORMED),
    })
}

/// Gives `next`, unless the response cannot be sent in time.
async fn respond(
    socket: &mut Socket,
    response: Response,
    wants_body: bool,
    next: Next,
    limit: Duration,
) -> Next {
    let (first, rest) = response.into_http1(matches!(next, Next::Request(_)), wants_body);
    write_with_others().await;
    let sending = async {
        socket.write_all(&first).await?;
        socket.send(&rest).await
    };
    match within(limit, pin!(sending)).await {
        Some(Ok(())) => next,
        _ => Next::Cut,
    }
}

/// Frees the session's buffers, and keeps only what it has read of the next request.
async fn end_session(mut exchange: Exchange<'_>) -> Next {
    // pingora calls a body done after an error in it too, so the framing is looked at first.
    let has_unread_input = exchange.framing != Framing::Intact || !exchange.session.is_body_done();
    match exchange.session {
        _ if exchange.framing == Framing::PartialOutput => Next::Cut,
        ServerSession::H1(session) if !has_unread_input && session.will_keepalive() => {
            match session.reuse().await {
                Ok(Some(stream)) => Next::Request(stream.into_parts().1),
                _ => Next::Cut,
            }
        }
        _ => Next::Close { has_unread_input },
    }
}

/// Closing a socket that has unread input resets it, and the client may lose the response. So input
/// is drained first.
async fn close(mut socket: Socket, has_unread_input: bool) -> std::io::Result<()> {
    socket.shutdown().await?;
    while has_unread_input && !socket.receive().await.is_empty() {}
    Ok(())
}
