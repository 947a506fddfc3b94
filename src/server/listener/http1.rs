//! An HTTP/1 connection: one pingora session after another, each phase under a total deadline.

use std::pin::pin;
use std::time::Duration;

use bytes::BytesMut;
use futures_util::future::BoxFuture;
use pingora_core::protocols::http::ServerSession;
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;

use super::handler::{Handled, Handler, LAST_CALL, LINGER};
use crate::http::exchange::{BadHead, Damage, Exchange, Peer};
use crate::http::response::Response;
use crate::http::socket::{self, Socket};
use crate::memory::{Account, OutOfMemory, Reservation};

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
        let next = match Account::open(handler.budget()) {
            Ok(memory) => {
                Box::pin(one_request(
                    &mut socket,
                    first_bytes,
                    memory,
                    peer,
                    handler,
                    limit,
                ))
                .await
            }
            Err(error) => {
                drop(first_bytes);
                let response = handler.refuse(error.into());
                let next = Next::Close {
                    has_unread_input: true,
                };
                Box::pin(respond(&mut socket, response, true, next, LINGER)).await
            }
        };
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
    memory: Account,
    peer: &Peer,
    handler: &impl Handler,
    limit: Duration,
) -> Next {
    let mut session = ServerSession::new_http1(socket.to_stream());
    let mut head_memory = Reservation::new(&memory);
    let reading = read_head(&mut session, socket, first_bytes, &mut head_memory);
    let head = timeout(limit, reading).await;

    let mut exchange = Exchange {
        session,
        peer,
        socket: Some(socket),
        damage: Damage::None,
        memory: memory.clone(),
    };
    let (handled, wants_body) = match head {
        Ok(Ok(true)) => (handler.handle(&mut exchange).await, exchange.wants_body()),
        Ok(Err(error)) => {
            exchange.damage = Damage::Input;
            (Handled::Respond(handler.refuse(error)), true)
        }
        Ok(Ok(false)) | Err(_) => return Next::Cut,
    };
    match (handled, end_session(exchange).await) {
        (_, Next::Cut) => Next::Cut,
        (Handled::Sent, next) => next,
        (Handled::Upgraded(tunnel), _) => Next::Tunnel(tunnel),
        (Handled::Respond(response), next) => {
            memory.settle(response.bytes());
            respond(socket, response, wants_body, next, limit).await
        }
    }
}

/// Gives `false` if the client has hung up.
async fn read_head(
    session: &mut ServerSession,
    socket: &Socket,
    first_bytes: BytesMut,
    memory: &mut Reservation,
) -> Result<bool, BadHead> {
    socket::charge_head(memory, first_bytes.len())?;
    let account = memory.account().clone();
    socket.begin_head(first_bytes.len(), HEAD_LIMIT, std::mem::take(memory));
    session.set_read_timeout(None);
    session.set_pipelining_enabled(true);
    session.set_pipelined_prefix(first_bytes);
    let read = account.wait_for_client(session.read_request()).await;
    *memory = socket.end_head();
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
    let sending = async {
        socket.write_all(&first).await?;
        socket.send(&rest).await
    };
    match timeout(limit, sending).await {
        Ok(Ok(())) => next,
        _ => Next::Cut,
    }
}

/// Frees the session's buffers, and keeps only what it has read of the next request.
async fn end_session(mut exchange: Exchange<'_>) -> Next {
    // pingora calls a body done after an error in it too, so the damage is looked at first.
    let has_unread_input = exchange.damage != Damage::None || !exchange.session.is_body_done();
    match exchange.session {
        _ if exchange.damage == Damage::Output => Next::Cut,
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
