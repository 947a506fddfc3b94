//! What one request holds of the budget, and its waiting for more.

use std::pin::pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::SemaphorePermit;
use tokio::time::{Instant, sleep, timeout};

use super::budget::Budget;

/// A request's own state: its future, its session and its parsed head.
const OPENING_BYTES: usize = 8 << 10;
/// For all of a request's waits together. The timeout of a call may end one earlier.
const MAX_WAIT: Duration = Duration::from_secs(5);
/// Waiters look for themselves, so that giving bytes back costs an ordinary request nothing.
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// A client has this long to send its request while the budget is nearly used up.
const CLIENT_GRACE: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[error(
    "the requests under way hold all of limits.buffer_memory; raise it with the container's memory, or add replicas"
)]
pub struct OutOfMemory;

/// Its clones are one account, which closes with the last of them. The default has no budget and is
/// refused nothing, for work that no client has asked for.
#[derive(Clone, Default)]
pub struct Account(Option<Arc<Mutex<Balance>>>);

struct Balance {
    budget: &'static Budget,
    held: usize,
    /// The part of `held` that has no reservation any more, and stays until `settle`.
    kept: usize,
    /// While it has this, all of `held` counts as overdrawn.
    overdraft: Option<SemaphorePermit<'static>>,
    waited: Duration,
    has_run_short: bool,
    was_refused: bool,
}

impl Account {
    /// For a new request.
    pub fn open(budget: &'static Budget) -> Result<Self, OutOfMemory> {
        let account = Self::empty(budget);
        account.take_now(OPENING_BYTES).map(|()| account)
    }

    pub(super) fn empty(budget: &'static Budget) -> Self {
        let balance = Balance {
            budget,
            held: 0,
            kept: 0,
            overdraft: None,
            waited: Duration::ZERO,
            has_run_short: false,
            was_refused: false,
        };
        Self(Some(Arc::new(Mutex::new(balance))))
    }

    pub fn budget(&self) -> Option<&'static Budget> {
        self.balance().map(|it| it.budget)
    }

    fn balance(&self) -> Option<MutexGuard<'_, Balance>> {
        let balance = self.0.as_ref()?;
        Some(balance.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Whether it has waited for memory or was refused some. A call that times out after that was not
    /// the provider's fault.
    pub fn has_run_short(&self) -> bool {
        self.balance().is_some_and(|it| it.has_run_short)
    }

    /// The request's work is done, and only a response of this size is left. That frees what was kept,
    /// and the overdraft too, unless the response still needs it.
    pub fn settle(&self, response_bytes: usize) {
        let Some(mut balance) = self.balance() else {
            return;
        };
        let freed = balance.kept.saturating_sub(response_bytes);
        balance.kept -= freed;
        balance.give_back(freed);
        balance.end_overdraft();
    }

    /// Awaits a client's bytes, but not for long while others need the memory.
    pub async fn wait_for_client<T>(
        &self,
        reading: impl Future<Output = T>,
    ) -> Result<T, OutOfMemory> {
        let mut reading = pin!(reading);
        loop {
            if let Ok(read) = timeout(CLIENT_GRACE, &mut reading).await {
                return Ok(read);
            }
            if let Some(mut balance) = self.balance()
                && balance.budget.is_nearly_used_up()
            {
                return Err(balance.refuse());
            }
        }
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        self.0.as_ref().map(Arc::as_ptr) == other.0.as_ref().map(Arc::as_ptr)
    }

    pub(super) fn take_now(&self, bytes: usize) -> Result<(), OutOfMemory> {
        self.balance().map_or(Ok(()), |mut it| it.take_now(bytes))
    }

    pub(super) fn take_if_spare(&self, bytes: usize) -> bool {
        self.balance().is_none_or(|mut balance| {
            let ceiling = balance.budget.ceiling_for_spare_buffers();
            balance.overdraft.is_none() && balance.take_under(ceiling, bytes)
        })
    }

    pub(super) async fn take(&self, bytes: usize) -> Result<(), OutOfMemory> {
        match self.balance().is_none_or(|mut it| it.try_take(bytes)) {
            true => Ok(()),
            false => Box::pin(self.wait_to_take(bytes)).await,
        }
    }

    async fn wait_to_take(&self, bytes: usize) -> Result<(), OutOfMemory> {
        let Some((budget, waited)) = self.balance().map(|mut balance| {
            balance.has_run_short = true;
            (balance.budget, balance.waited)
        }) else {
            return Ok(());
        };
        let began = Instant::now();
        // It is made once, so that the request keeps its place in the queue.
        let mut queueing = pin!(budget.overdraft.acquire());
        let mut is_queueing = true;
        loop {
            let permit = tokio::select! {
                permit = &mut queueing, if is_queueing => permit.ok(),
                () = sleep(POLL_INTERVAL) => None,
            };
            let Some(mut balance) = self.balance() else {
                return Ok(());
            };
            is_queueing &= permit.is_none();
            permit
                .into_iter()
                .for_each(|it| balance.begin_overdraft(it));
            balance.waited = waited + began.elapsed();
            if balance.try_take(bytes) {
                return Ok(());
            }
            let has_overdraft = balance.overdraft.is_some();
            if balance.waited >= MAX_WAIT || (!has_overdraft && budget.must_make_way(balance.held))
            {
                return Err(balance.refuse());
            }
            if has_overdraft {
                budget.awaited.store(bytes, Relaxed);
            }
        }
    }

    pub(super) fn keep(&self, bytes: usize) {
        self.balance().iter_mut().for_each(|it| it.kept += bytes);
    }

    pub(super) fn give_back(&self, bytes: usize) {
        self.balance().iter_mut().for_each(|it| it.give_back(bytes));
    }
}

impl Balance {
    fn take_under(&mut self, ceiling: usize, bytes: usize) -> bool {
        let is_granted = self.budget.try_take(bytes, ceiling);
        self.held += if is_granted { bytes } else { 0 };
        is_granted
    }

    fn try_take(&mut self, bytes: usize) -> bool {
        let budget = self.budget;
        if self.overdraft.is_none() {
            if self.take_under(budget.ceiling(self.held + bytes), bytes) {
                return true;
            }
            let permit = (budget.is_alone(self.held)).then(|| budget.overdraft.try_acquire());
            let Some(Ok(permit)) = permit else {
                return false;
            };
            self.begin_overdraft(permit);
        }
        let is_granted = budget.may_overdraw(bytes);
        if is_granted {
            budget.overdrawn.fetch_add(bytes, Relaxed);
            budget.awaited.store(0, Relaxed);
            self.held += bytes;
        }
        is_granted
    }

    fn take_now(&mut self, bytes: usize) -> Result<(), OutOfMemory> {
        match self.try_take(bytes) {
            true => Ok(()),
            false => Err(self.refuse()),
        }
    }

    fn refuse(&mut self) -> OutOfMemory {
        self.has_run_short = true;
        if !std::mem::replace(&mut self.was_refused, true) {
            self.budget.refusals.fetch_add(1, Relaxed);
        }
        OutOfMemory
    }

    fn give_back(&mut self, bytes: usize) {
        match self.overdraft {
            Some(_) => drop(self.budget.overdrawn.fetch_sub(bytes, Relaxed)),
            None => self.budget.give_back(bytes),
        }
        self.held -= bytes;
    }

    fn begin_overdraft(&mut self, permit: SemaphorePermit<'static>) {
        self.budget.overdrawn.store(self.held, Relaxed);
        self.budget.give_back(self.held);
        self.overdraft = Some(permit);
    }

    /// The overdraft ends only if what is held fits into the room again.
    fn end_overdraft(&mut self) {
        let Self { budget, held, .. } = *self;
        if self.overdraft.is_none() {
            return;
        }
        budget.awaited.store(0, Relaxed);
        if held == 0 || budget.try_take(held, budget.ceiling(held)) {
            budget.overdrawn.store(0, Relaxed);
            self.overdraft = None;
        }
    }
}

impl Drop for Balance {
    fn drop(&mut self) {
        self.give_back(self.held);
        self.end_overdraft();
    }
}
