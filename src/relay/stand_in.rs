//! A session without a client, which holds the place of one that is elsewhere.
//!
//! It is of pingora's custom kind, whose request counts as read already. An HTTP/1 session would
//! have to parse one.

use std::sync::LazyLock;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::Stream;
use http::HeaderMap;
use pingora_core::protocols::Digest;
use pingora_core::protocols::http::custom::CustomMessageWrite;
use pingora_core::protocols::http::custom::server::Session;
use pingora_core::protocols::http::{HttpTask, ServerSession};
use pingora_core::protocols::l4::socket::SocketAddr;
use pingora_core::{Error, ErrorType, Result};
use pingora_http::{RequestHeader, ResponseHeader};

type Messages = Box<dyn Stream<Item = Result<Bytes>> + Unpin + Send + Sync>;

static BLANK: LazyLock<RequestHeader> =
    LazyLock::new(|| http::Request::new(()).into_parts().0.into());

pub fn session() -> ServerSession {
    ServerSession::new_custom(Box::new(StandIn { changed: None }))
}

struct StandIn {
    changed: Option<Box<RequestHeader>>,
}

fn no_client<T>() -> Result<T> {
    Err(Error::new(ErrorType::ConnectionClosed))
}

#[rustfmt::skip]
#[async_trait]
impl Session for StandIn {
    fn req_header(&self) -> &RequestHeader {
        self.changed.as_deref().unwrap_or(&BLANK)
    }

    fn req_header_mut(&mut self) -> &mut RequestHeader {
        self.changed.get_or_insert_with(|| Box::new(BLANK.clone()))
    }

    async fn finish(&mut self) -> Result<()> { Ok(()) }
    async fn finish_custom(&mut self) -> Result<()> { Ok(()) }
    async fn shutdown(&mut self, _: u32, _: &str) {}

    async fn read_body_bytes(&mut self) -> Result<Option<Bytes>> { no_client() }
    async fn read_body_or_idle(&mut self, _: bool) -> Result<Option<Bytes>> { no_client() }
    async fn drain_request_body(&mut self) -> Result<()> { no_client() }
    async fn write_response_header(&mut self, _: Box<ResponseHeader>, _: bool) -> Result<()> { no_client() }
    async fn write_response_header_ref(&mut self, _: &ResponseHeader, _: bool) -> Result<()> { no_client() }
    async fn write_body(&mut self, _: Bytes, _: bool) -> Result<()> { no_client() }
    async fn write_trailers(&mut self, _: HeaderMap) -> Result<()> { no_client() }
    async fn response_duplex_vec(&mut self, _: Vec<HttpTask>) -> Result<bool> { no_client() }
    fn restore_custom_message_reader(&mut self, _: Messages) -> Result<()> { no_client() }
    fn restore_custom_message_writer(&mut self, _: Box<dyn CustomMessageWrite>) -> Result<()> { no_client() }

    fn set_read_timeout(&mut self, _: Option<Duration>) {}
    fn set_write_timeout(&mut self, _: Option<Duration>) {}
    fn set_total_drain_timeout(&mut self, _: Option<Duration>) {}
    fn enable_retry_buffering(&mut self) {}

    fn get_read_timeout(&self) -> Option<Duration> { None }
    fn get_write_timeout(&self) -> Option<Duration> { None }
    fn get_total_drain_timeout(&self) -> Option<Duration> { None }
    fn get_retry_buffer(&self) -> Option<Bytes> { None }
    fn response_written(&self) -> Option<&ResponseHeader> { None }
    fn digest(&self) -> Option<&Digest> { None }
    fn digest_mut(&mut self) -> Option<&mut Digest> { None }
    fn client_addr(&self) -> Option<&SocketAddr> { None }
    fn server_addr(&self) -> Option<&SocketAddr> { None }
    fn take_custom_message_reader(&mut self) -> Option<Messages> { None }
    fn take_custom_message_writer(&mut self) -> Option<Box<dyn CustomMessageWrite>> { None }
    fn is_body_done(&mut self) -> bool { true }
    fn is_body_empty(&mut self) -> bool { true }
    fn retry_buffer_truncated(&self) -> bool { false }
    fn body_bytes_sent(&self) -> usize { 0 }
    fn body_bytes_read(&self) -> usize { 0 }
    fn request_summary(&self) -> String { String::new() }
    fn pseudo_raw_h1_request_header(&self) -> Bytes { Bytes::new() }
}
