//! How much a relay reads at a time.
//!
//! A relay holds one chunk in each direction, for as long as its reader likes. Large chunks are faster,
//! but many stalled readers would fill the budget with them. So a relay has large chunks only while memory
//! is to spare, and otherwise goes on with small ones. Once it has begun, it is never refused.

use crate::http::socket::Socket;
use crate::memory::{Account, Reservation};

const SMALL: usize = 4 << 10;
/// The size of pingora's buffer for a body.
const LARGE: usize = 64 << 10;
/// A chunk stands in the session that has read it, and is copied for the one that writes it.
const COPIES: usize = 2;
/// What every relay reserves before it begins: room for a small chunk.
pub const RELAY_BYTES: usize = COPIES * SMALL;

pub struct Chunks {
    /// It is `None` for a client on HTTP/2, whose stream's window is reserved already.
    socket: Option<Socket>,
    memory: Reservation,
}

impl Chunks {
    pub fn from(socket: Option<&Socket>, account: &Account) -> Self {
        socket.inspect(|socket| socket.read_in_chunks(SMALL));
        Self {
            socket: socket.cloned(),
            memory: Reservation::new(account),
        }
    }

    /// Call it after each chunk. One that was full shows that the body is worth larger ones.
    pub fn note(&mut self, length: usize) {
        if length >= SMALL / 2
            && self.memory.bytes() == 0
            && let Some(socket) = &self.socket
            && self.memory.grow_if_spare_to(COPIES * LARGE)
        {
            socket.read_in_chunks(LARGE);
        }
    }
}
