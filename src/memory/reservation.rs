//! The bytes of one buffer, which go back to the budget when this is dropped.

use super::account::{Account, OutOfMemory};
use super::budget::Budget;

#[derive(Default)]
pub struct Reservation {
    account: Account,
    bytes: usize,
}

impl Reservation {
    pub fn new(account: &Account) -> Self {
        let account = account.clone();
        Self { account, bytes: 0 }
    }

    /// A new one of this size, which waits as `grow_to` does.
    pub async fn of(bytes: usize, account: &Account) -> Result<Self, OutOfMemory> {
        let mut reservation = Self::new(account);
        reservation.grow_to(bytes).await?;
        Ok(reservation)
    }

    /// Reserves this much as `of` does, and leaves it on the account as `keep` does.
    pub async fn hold(bytes: usize, account: &Account) -> Result<(), OutOfMemory> {
        Self::of(bytes, account).await.map(|mut it| it.keep(bytes))
    }

    /// A buffer that belongs to no request and only adds speed, if there is memory to spare for it.
    pub fn spare(bytes: usize, budget: &'static Budget) -> Option<Self> {
        let mut reservation = Self::new(&Account::empty(budget));
        reservation.grow_if_spare_to(bytes).then_some(reservation)
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn account(&self) -> &Account {
        &self.account
    }

    /// For what a provider sends and what the proxy makes of it. It waits for room or for the overdraft.
    pub async fn grow_to(&mut self, bytes: usize) -> Result<(), OutOfMemory> {
        if bytes > self.bytes {
            self.account.take(bytes - self.bytes).await?;
            self.bytes = bytes;
        }
        Ok(())
    }

    /// For what a client sends. It never waits.
    pub fn grow_now_to(&mut self, bytes: usize) -> Result<(), OutOfMemory> {
        if bytes > self.bytes {
            self.account.take_now(bytes - self.bytes)?;
            self.bytes = bytes;
        }
        Ok(())
    }

    /// For a buffer that only adds speed. Says whether it has that size now.
    pub fn grow_if_spare_to(&mut self, bytes: usize) -> bool {
        if bytes > self.bytes && self.account.take_if_spare(bytes - self.bytes) {
            self.bytes = bytes;
        }
        self.bytes >= bytes
    }

    /// Takes over the bytes of another reservation. One of another account is only dropped.
    pub fn merge(&mut self, mut other: Self) {
        if self.account.is(&other.account) {
            self.bytes += std::mem::take(&mut other.bytes);
        }
    }

    pub fn shrink_to(&mut self, bytes: usize) {
        if bytes < self.bytes {
            self.account.give_back(self.bytes - bytes);
            self.bytes = bytes;
        }
    }

    /// Leaves up to this many bytes on the account until the request's work is done, and frees the rest.
    /// It is for a value that is handed on to later steps.
    pub fn keep(&mut self, bytes: usize) {
        self.shrink_to(bytes);
        self.account.keep(std::mem::take(&mut self.bytes));
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}
