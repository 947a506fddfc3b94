//! The count of the bytes that all requests hold, and how far a request of each size may raise it.
//!
//! The *room* is what all requests share: three quarters of the limit, or less while the overdraft has
//! more than its quarter. With the default of 48 MiB:
//!
//! | A request that holds up to | may fill the room up to |
//! |---|---|
//! | 16 KiB | 36 MiB, which is all of it |
//! | 32 KiB | 33 MiB, and 3 MiB less for each doubling |
//! | over 512 KiB | 18 MiB |

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use tokio::sync::Semaphore;

/// The requests that hold no more than this are the last to be turned away.
const SMALL: usize = 16 << 10;
/// An ordinary request never holds more than this, not even at a login.
const ORDINARY: usize = 8 * SMALL;
/// The request before this one may still be closing.
const NEXT_TO_NOTHING: usize = 2 * SMALL;

pub struct Budget {
    limit: AtomicUsize,
    /// What the requests hold of the room.
    shared: AtomicUsize,
    /// All that the request with the overdraft holds.
    pub(super) overdrawn: AtomicUsize,
    /// What that request waits for. Large requests must make way for it.
    pub(super) awaited: AtomicUsize,
    /// Its one permit is the right to overdraw, and is given out in the order of asking.
    pub(super) overdraft: Semaphore,
    pub(super) refusals: AtomicU64,
}

impl Budget {
    pub const fn new(limit: usize) -> Self {
        Self {
            limit: AtomicUsize::new(limit),
            shared: AtomicUsize::new(0),
            overdrawn: AtomicUsize::new(0),
            awaited: AtomicUsize::new(0),
            overdraft: Semaphore::const_new(1),
            refusals: AtomicU64::new(0),
        }
    }

    /// What is held stays, even if that is more than the new limit.
    pub fn set_limit(&self, limit: usize) {
        self.limit.store(limit, Relaxed);
    }

    pub fn limit(&self) -> usize {
        self.limit.load(Relaxed)
    }

    pub fn used(&self) -> usize {
        self.shared.load(Relaxed) + self.overdrawn.load(Relaxed)
    }

    /// How many requests have been refused memory.
    pub fn refusals(&self) -> u64 {
        self.refusals.load(Relaxed)
    }

    /// An eighth of the limit is always left, so a request that needs more than the rest passes the limit.
    fn room_beside(&self, overdrawn: usize) -> usize {
        let limit = self.limit();
        (limit.saturating_sub(overdrawn)).clamp(limit / 8, limit / 4 * 3)
    }

    /// How full the room may get by a request that then holds `held` bytes.
    pub(super) fn ceiling(&self, held: usize) -> usize {
        let awaited = if held > ORDINARY {
            self.awaited.load(Relaxed)
        } else {
            0
        };
        ceiling_in(
            self.room_beside(self.overdrawn.load(Relaxed) + awaited),
            held,
        )
    }

    /// The ceiling for buffers that only add speed. It is below every other.
    pub(super) fn ceiling_for_spare_buffers(&self) -> usize {
        self.ceiling(ORDINARY + 1) / 2
    }

    pub(super) fn is_nearly_used_up(&self) -> bool {
        self.shared.load(Relaxed) > self.ceiling(ORDINARY)
    }

    pub(super) fn is_alone(&self, own_bytes: usize) -> bool {
        self.used() <= own_bytes + NEXT_TO_NOTHING
    }

    /// Whether the overdraft may grow by this much. Beyond its quarter, ordinary requests must still fit.
    pub(super) fn may_overdraw(&self, bytes: usize) -> bool {
        let overdrawn = self.overdrawn.load(Relaxed) + bytes;
        let others = ceiling_in(self.room_beside(overdrawn), 2 * ORDINARY).max(NEXT_TO_NOTHING);
        overdrawn <= self.limit() / 4 || self.shared.load(Relaxed) <= others
    }

    /// Whether a waiter that holds this much stands in the way of the request with the overdraft.
    pub(super) fn must_make_way(&self, held: usize) -> bool {
        let awaited = self.awaited.load(Relaxed);
        held > ORDINARY && awaited > 0 && !self.may_overdraw(awaited)
    }

    pub(super) fn try_take(&self, bytes: usize, ceiling: usize) -> bool {
        let add = |shared: usize| shared.checked_add(bytes).filter(|sum| *sum <= ceiling);
        self.shared.fetch_update(Relaxed, Relaxed, add).is_ok()
    }

    pub(super) fn give_back(&self, bytes: usize) {
        self.shared.fetch_sub(bytes, Relaxed);
    }
}

fn ceiling_in(room: usize, held: usize) -> usize {
    let doublings = held.div_ceil(SMALL).next_power_of_two().ilog2().min(6);
    room - room / 12 * doublings as usize
}
