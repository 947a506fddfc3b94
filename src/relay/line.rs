//! A connection to the provider, lent to the engine for one request.
//!
//! The engine would pool connections by address, whoever has logged in on them. And while it waits
//! to write it does not read, so an early answer or a full-duplex one would stall. So it gets a
//! socket whose writes never wait, and the upload is held back at the client's end instead.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use pingora_core::connectors::L4Connect;
use pingora_core::protocols::l4::socket::SocketAddr;
use pingora_core::protocols::l4::stream::Stream;
use pingora_core::protocols::l4::virt::{VirtualSockOpt, VirtualSocket, VirtualSocketStream};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::net::wire::Wire;

/// What may wait for the provider: usually, and while its answer must be let through as well.
const BACKLOG: usize = 64 << 10;
const DUPLEX_BACKLOG: usize = 4 << 20;

#[derive(Debug, Clone)]
pub struct Line(Arc<Mutex<State>>);

/// Whom a relay is waiting for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Party {
    Client,
    Provider,
    /// A tunnel.
    Either,
}

#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Download {
    Awaited,
    Running,
    Tunnel,
    Complete,
    /// The engine has found the connection fit for another request.
    Reusable,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Upload {
    Running,
    /// The client's side of the engine waits for the backlog to shrink.
    HeldBack,
    Complete,
    /// The provider takes no more, and may yet say why.
    Refused,
}

/// What goes into the request's head as the engine writes it.
#[derive(Debug)]
pub struct Additions {
    /// For an egress proxy: the origin. In a hook, the engine would replace it by the client's
    /// `Host`.
    pub path_prefix: String,
    /// Whole header lines. In a hook, they would make two header maps grow.
    pub lines: Vec<u8>,
}

#[derive(Debug)]
struct State {
    /// `None` once it is cut, or taken back.
    wire: Option<Box<Wire>>,
    backlog: BytesMut,
    additions: Option<Additions>,
    holds_the_engine: bool,
    upload: Upload,
    download: Download,
    is_engine_reading: bool,
    has_moved: bool,
}

impl Line {
    pub fn new(wire: Box<Wire>, additions: Additions) -> Self {
        Self(Arc::new(Mutex::new(State {
            wire: Some(wire),
            backlog: BytesMut::new(),
            additions: Some(additions),
            holds_the_engine: false,
            upload: Upload::Running,
            download: Download::Awaited,
            is_engine_reading: false,
            has_moved: false,
        })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn download(&self) -> Download {
        self.state().download
    }

    pub fn advance_to(&self, download: Download) {
        self.state().download = download;
    }

    pub fn end_upload(&self) {
        let mut state = self.state();
        if state.upload == Upload::Running {
            state.upload = Upload::Complete;
        }
    }

    /// Stops the engine once it has written the request's head, until `release_the_engine`.
    pub fn hold_the_engine(&self) {
        self.state().holds_the_engine = true;
    }

    pub fn holds_the_engine(&self) -> bool {
        self.state().holds_the_engine
    }

    pub fn release_the_engine(&self) {
        let mut state = self.state();
        state.holds_the_engine = false;
        // The provider's silence began when the head was sent, not now.
        state.has_moved = false;
    }

    /// Sends what the engine has written, and is ready when there is something for it to read.
    pub fn poll_answered(&self, context: &mut Context) -> Poll<()> {
        let mut state = self.state();
        let _ = state.poll_send(context);
        let wire = state.wire.as_ref();
        wire.map_or(Poll::Ready(()), |wire| wire.poll_readable(context))
    }

    /// Returns when more may be uploaded. `pump` wakes the task for that.
    pub async fn room(&self) {
        poll_fn(|_| {
            let mut state = self.state();
            if !state.has_room() {
                state.upload = Upload::HeldBack;
                return Poll::Pending;
            }
            if state.upload == Upload::HeldBack {
                state.upload = Upload::Running;
            }
            Poll::Ready(())
        })
        .await;
    }

    /// Sends what the engine has written. Gives whom the relay now waits for, and whether the
    /// provider has sent or taken anything since the last call.
    pub fn pump(&self, context: &mut Context) -> (Party, bool) {
        let mut state = self.state();
        let was_held_back = state.upload == Upload::HeldBack;
        let is_sent = state.poll_send(context).is_ready();
        if was_held_back && state.has_room() {
            context.waker().wake_by_ref();
        }
        let needs_the_client =
            is_sent && matches!(state.upload, Upload::Running | Upload::HeldBack);
        let party = match state.download {
            Download::Tunnel => Party::Either,
            _ if state.is_engine_reading && !needs_the_client => Party::Provider,
            _ => Party::Client,
        };
        (party, std::mem::take(&mut state.has_moved))
    }

    pub fn poll_sent(&self, context: &mut Context) -> Poll<()> {
        self.state().poll_send(context)
    }

    /// Closes the connection, which makes the engine give up.
    pub fn cut(&self) {
        let mut state = self.state();
        state.wire = None;
        state.backlog.clear();
    }

    /// The connection, if both messages passed whole and it may carry more.
    pub fn take_back(&self) -> Option<Box<Wire>> {
        let mut state = self.state();
        let is_clean = state.download == Download::Reusable
            && state.upload == Upload::Complete
            && state.backlog.is_empty();
        state.wire.take().filter(|_| is_clean)
    }
}

impl State {
    fn queue_head(&mut self, head: &[u8], Additions { path_prefix, lines }: Additions) {
        let path = memchr::memchr(b' ', head).map_or(0, |space| space + 1);
        let (method, rest) = head.split_at(path);
        let (rest, blank_line) = rest.split_at(rest.len().saturating_sub(2));
        let parts = [method, path_prefix.as_bytes(), rest, &lines, blank_line];
        self.backlog
            .reserve(parts.iter().map(|part| part.len()).sum());
        for part in parts {
            self.backlog.extend_from_slice(part);
        }
    }

    fn has_room(&self) -> bool {
        // The engine stops reading when the answer waits for its other side, the held one.
        let allowed = if self.is_engine_reading {
            BACKLOG
        } else {
            DUPLEX_BACKLOG
        };
        self.backlog.len() < allowed
    }

    fn poll_send(&mut self, context: &mut Context) -> Poll<()> {
        if ready!(self.poll_write_backlog(context)).is_err() {
            self.upload = Upload::Refused;
            self.backlog.clear();
        }
        Poll::Ready(())
    }

    fn poll_write_backlog(&mut self, context: &mut Context) -> Poll<io::Result<()>> {
        let mut wire = Pin::new(self.wire.as_mut().ok_or(io::ErrorKind::NotConnected)?);
        while !self.backlog.is_empty() {
            match ready!(wire.as_mut().poll_write(context, &self.backlog))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => self.backlog.advance(written),
            }
            self.has_moved = true;
        }
        wire.poll_flush(context)
    }
}

impl AsyncRead for Line {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let mut state = self.state();
        if state.download >= Download::Complete {
            // The engine tries the connection before it pools it. An end of file keeps it out.
            state.download = Download::Reusable;
            return Poll::Ready(Ok(()));
        }
        let wire = state.wire.as_mut().ok_or(io::ErrorKind::NotConnected)?;
        let read = Pin::new(wire).poll_read(context, buffer);
        state.is_engine_reading = read.is_pending();
        state.has_moved |= read.is_ready();
        read
    }
}

impl AsyncWrite for Line {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let mut state = self.state();
        match state.additions.take() {
            // The first write is the whole head.
            Some(additions) => state.queue_head(bytes, additions),
            None if state.upload == Upload::Refused => {}
            None => state.backlog.extend_from_slice(bytes),
        }
        Poll::Ready(Ok(bytes.len()))
    }

    /// Whoever releases the engine polls it, so no waker is kept.
    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        match self.holds_the_engine() {
            true => Poll::Pending,
            false => Poll::Ready(Ok(())),
        }
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

impl VirtualSocket for Line {
    fn set_socket_option(&self, _: VirtualSockOpt) -> io::Result<()> {
        Ok(())
    }
}

#[async_trait::async_trait]
impl L4Connect for Line {
    async fn connect(&self, _: &SocketAddr) -> pingora_core::Result<Stream> {
        Ok(VirtualSocketStream::new(Box::new(self.clone())).into())
    }
}
