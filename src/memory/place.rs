//! An admitted request's place, and the room that it takes for large responses.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::{Instant, timeout};

use super::budget::{Budget, Held, OutOfMemory, Share};

/// Half is for the request's own state and its client's bytes, and half for what it gets from backends.
const PLACE: usize = 24 << 10;
const FOR_RESPONSES: usize = PLACE / 2;
/// A request that must finish gets this much for its responses even when the room for large ones is full.
const ORDINARY_LOGIN: usize = 64 << 10;
/// The timeout of a call may end the wait earlier.
const MAX_WAIT: Duration = Duration::from_secs(5);
/// After a longer wait, a call may have too little of its time left.
const SHORT_WAIT: Duration = Duration::from_millis(250);
/// A client that gives up waiting would lose its rotated refresh token.
const MAX_WAIT_OF_TOKENS: Duration = Duration::from_secs(1);

/// Its clones are one place, and all that it holds is freed with the last of them. The default is refused nothing, for
/// work that no client has asked for.
#[derive(Clone, Default)]
pub struct Place(Option<Arc<Taken>>);

struct Taken {
    place: Held,
    /// All the bytes of responses, and the part of them that is beyond the place.
    responses: AtomicUsize,
    large: AtomicUsize,
    /// A request may call several backends at once, and must not queue for one while it holds room for another.
    one_at_a_time: Mutex<()>,
    has_run_short: AtomicBool,
    must_finish: AtomicBool,
}

impl Place {
    /// Lets a request in, if each of its shares has room.
    pub fn take(budget: &'static Budget, shares: [Option<&Share>; 2]) -> Result<Self, OutOfMemory> {
        let mut place = budget.nothing_held(match shares {
            [None, None] => [Some(&budget.ordinary), None],
            shares => shares,
        });
        place.grow(PLACE)?;
        let taken = Taken {
            place,
            responses: 0.into(),
            large: 0.into(),
            one_at_a_time: Mutex::new(()),
            has_run_short: false.into(),
            must_finish: false.into(),
        };
        Ok(Self(Some(Arc::new(taken))))
    }

    pub fn is_taken(&self) -> bool {
        self.0.is_some()
    }

    /// The provider spends a code or a refresh token on this request, so no other request's large response may fail it.
    pub fn insist(&self) {
        if let Some(taken) = &self.0 {
            taken.must_finish.store(true, Relaxed);
        }
    }

    /// Whether it is waiting for room, has waited long, or was refused. A call that fails after that is not the backend's fault.
    pub fn has_run_short(&self) -> bool {
        self.0
            .as_ref()
            .is_some_and(|it| it.has_run_short.load(Relaxed))
    }

    /// Counts bytes that the request is about to read, and will hold until it ends.
    pub async fn hold(&self, bytes: usize) -> Result<(), OutOfMemory> {
        let Some(taken) = self.count(bytes) else {
            return Ok(());
        };
        let holding = async {
            let _turn = taken.one_at_a_time.lock().await;
            match taken.large.load(Relaxed) {
                0 => timeout(MAX_WAIT, taken.queue_for(bytes)).await.is_ok(),
                _ => taken.try_take(bytes, taken.budget().for_large_responses()),
            }
        };
        Box::pin(holding)
            .await
            .then_some(())
            .ok_or_else(|| taken.refuse())
    }

    /// The same for a token response, which must not be lost. It waits only for a moment, and may then pass the limit.
    pub async fn hold_without_fail(&self, bytes: usize) {
        let Some(taken) = self.count(bytes) else {
            return;
        };
        let may_queue = taken.large.load(Relaxed) == 0;
        if !may_queue
            || timeout(MAX_WAIT_OF_TOKENS, taken.queue_for(bytes))
                .await
                .is_err()
        {
            taken.try_take(bytes, usize::MAX);
        }
    }

    /// Raises the count to `bytes` without waiting. It is for what the rules have made, which is allocated already.
    pub fn hold_at_least(&self, bytes: usize) -> Result<(), OutOfMemory> {
        let counted = self
            .0
            .as_ref()
            .map_or(bytes, |it| it.responses.load(Relaxed));
        let more = bytes.saturating_sub(counted);
        match self.count(more) {
            Some(taken) if !taken.try_take(more, taken.budget().for_large_responses()) => {
                Err(taken.refuse())
            }
            _ => Ok(()),
        }
    }

    /// Adds the bytes to the count, and gives nothing if they need not ask for room.
    fn count(&self, bytes: usize) -> Option<&Taken> {
        let taken = self.0.as_deref().filter(|_| bytes > 0)?;
        let all = taken.responses.fetch_add(bytes, Relaxed) + bytes;
        if all <= FOR_RESPONSES {
            return None;
        }
        let is_let_in = all <= ORDINARY_LOGIN
            && taken.must_finish.load(Relaxed)
            && taken.try_take(bytes, usize::MAX);
        (!is_let_in).then_some(taken)
    }
}

impl Taken {
    fn budget(&self) -> &'static Budget {
        self.place.budget()
    }

    async fn queue_for(&self, bytes: usize) {
        let budget = self.budget();
        let began = Instant::now();
        // This stays set if the wait is cut short.
        self.has_run_short.store(true, Relaxed);
        let _first = budget.queue.lock().await;
        while !self.try_take(bytes, budget.for_large_responses() / 2) {
            budget.room_freed.notified().await;
        }
        self.has_run_short
            .store(began.elapsed() > SHORT_WAIT, Relaxed);
    }

    /// The only request with a large response is never refused, so that no limit is too low for it.
    fn try_take(&self, bytes: usize, ceiling: usize) -> bool {
        let own = self.large.load(Relaxed);
        let with_these = |all: usize| Some(all + bytes).filter(|sum| all == own || *sum <= ceiling);
        let is_taken = self
            .budget()
            .in_large_responses
            .fetch_update(Relaxed, Relaxed, with_these)
            .is_ok();
        self.large
            .fetch_add(if is_taken { bytes } else { 0 }, Relaxed);
        is_taken
    }

    fn refuse(&self) -> OutOfMemory {
        self.has_run_short.store(true, Relaxed);
        self.budget().refuse()
    }
}

impl Drop for Taken {
    fn drop(&mut self) {
        let large = *self.large.get_mut();
        if large > 0 {
            self.budget().in_large_responses.fetch_sub(large, Relaxed);
            self.budget().room_freed.notify_one();
        }
    }
}
