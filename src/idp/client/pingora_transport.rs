//! Carries the userinfo and introspection calls, on pingora's client session.
//!
//! Their replies say who a user is. So the connection of a reply that turns out to be another
//! user's must be closed, which takes a pool of our own.

use pingora_core::protocols::http::v1::client::HttpSession;

use super::connector::Connector;
use super::reply::Reply;
use super::request::Request;
use super::target::Target;
use crate::http::pool::Connection;
use crate::http::socket::write_with_others;
use crate::idp::error::BackendError;
use crate::memory::Place;
use http::header::{CONTENT_TYPE, HOST};
use http::{HeaderName, HeaderValue};

/// A request as it goes over the wire.
///
/// pingora's session would build a map of the headers first, and write the head and the body apart. Without that, a
/// UserInfo call takes 6% fewer instructions, and introspection one system call less.
pub struct Message {
    bytes: Vec<u8>,
    has_effects: bool,
}

impl Message {
    /// The types of the method, the URL and the headers rule out line breaks.
    pub fn new<'a>(
        request: &Request,
        target: &Target,
        headers: impl Iterator<Item = (&'a HeaderName, &'a HeaderValue)>,
    ) -> Self {
        let mut bytes = Vec::with_capacity(512);
        let mut add = |parts: &[&[u8]]| parts.iter().for_each(|part| bytes.extend_from_slice(part));
        let path = request
            .path_and_query
            .as_deref()
            .unwrap_or(target.path_and_query());
        add(&[
            request.method.as_str(),
            " ",
            target.path_prefix(),
            path,
            " HTTP/1.1\r\n",
        ]
        .map(str::as_bytes));
        for (name, value) in headers {
            // Old servers know these only in their usual case.
            let name = match *name {
                HOST => "Host",
                CONTENT_TYPE => "Content-Type",
                _ => name.as_str(),
            };
            add(&[name.as_bytes(), b": ", value.as_bytes(), b"\r\n"]);
        }
        if request.has_a_body() {
            add(&[
                "Content-Length: ",
                itoa::Buffer::new().format(request.body.len()),
                "\r\n",
            ]
            .map(str::as_bytes));
        }
        add(&[b"\r\n", &request.body]);
        Self {
            bytes,
            has_effects: request.has_effects,
        }
    }
}

/// `make` runs again for the one retry.
pub async fn send(
    connector: &Connector,
    place: &Place,
    make: impl Fn() -> Result<Message, BackendError>,
) -> Result<Reply, BackendError> {
    let target = &*connector.target;
    let mut pooled = connector.pooled(true);
    let mut was_retried = false;
    loop {
        let request = make()?;
        let may_retry = pooled.is_some() && !request.has_effects;
        let mut connection = match pooled.take() {
            Some(connection) => connection,
            None => connector.connect().await?,
        };
        let mut session = HttpSession::new(connection.socket.to_stream());
        match start(&mut session, request, &mut connection, target).await {
            Ok((status, headers)) => {
                let mut reply =
                    Reply::begin(status, headers, connection.close_handle.clone(), place).await?;
                reply.was_retried = was_retried;
                read_body(&mut session, &mut reply, target).await?;
                if is_reusable(session).await {
                    connector.pool.put(connection);
                }
                return Ok(reply);
            }
            Err(_) if may_retry => was_retried = true,
            Err(error) => return Err(error),
        }
    }
}

/// Returns when the head of the final reply is in.
async fn start(
    session: &mut HttpSession,
    request: Message,
    connection: &mut Connection,
    target: &Target,
) -> Result<(http::StatusCode, http::HeaderMap), BackendError> {
    write_with_others().await;
    let sent = connection.socket.send(&request.bytes).await;
    sent.map_err(|error| BackendError::transport(target, &error))?;
    let exchange = async {
        loop {
            session.read_response().await?;
            if let Some(head) = session
                .resp_header()
                .filter(|it| !it.status.is_informational())
            {
                return Ok((head.status, head.headers.clone()));
            }
        }
    };
    let reply = exchange
        .await
        .map_err(|error: Box<pingora_core::Error>| broken_connection(target, &error))?;
    match connection.close_handle.is_closed() {
        true => Err(BackendError::invalid_response(
            target,
            "it may be another request's",
        )),
        false => Ok(reply),
    }
}

async fn read_body(
    session: &mut HttpSession,
    reply: &mut Reply,
    target: &Target,
) -> Result<(), BackendError> {
    let broken = |error: Box<pingora_core::Error>| broken_connection(target, &error);
    while let Some(chunk) = session.read_body_ref().await.map_err(broken)? {
        reply.append(chunk, target).await?;
    }
    Ok(())
}

/// Whether the reply has ended cleanly, with nothing after it, and the provider keeps the
/// connection open.
pub async fn is_reusable(mut session: HttpSession) -> bool {
    session.respect_keepalive();
    session.will_keepalive() && session.reuse().await.is_some()
}

pub fn broken_connection(target: &Target, error: &pingora_core::Error) -> BackendError {
    BackendError::transport(target, error.root_cause())
}
