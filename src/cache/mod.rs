//! A map of bounded size whose entries expire.
//!
//! When it is full, the oldest entries go first, unless they have been read again.

use std::hash::Hash;
use std::time::Instant;

use foldhash::fast::RandomState;
use quick_cache::sync::{Cache, DefaultLifecycle, EntryAction};
use quick_cache::{OptionsBuilder, Weighter};

/// The share of a shard for entries that are read again, and the most that one can take. It is small
/// because most tokens are new.
const FAVOURED_SHARE: f64 = 0.25;
/// Each shard has its own lock.
const SHARD_BYTES: u64 = 16 << 20;
const MAX_SHARDS: u64 = 64;

pub trait Weighed {
    /// The memory that an entry with this value takes.
    fn bytes(&self) -> usize;
}

pub struct Expiring<K, V>(Cache<K, Slot<V>, BySize, RandomState>);

#[derive(Clone)]
struct Slot<V> {
    value: V,
    deadline: Instant,
    bytes: u64,
}

#[derive(Clone)]
struct BySize;

impl<K, V> Weighter<K, Slot<V>> for BySize {
    fn weight(&self, _: &K, slot: &Slot<V>) -> u64 {
        slot.bytes
    }
}

impl<K: Hash + Eq + Clone, V: Weighed + Clone> Expiring<K, V> {
    pub fn new(max_bytes: u64) -> Self {
        let options = OptionsBuilder::new()
            .weight_capacity(max_bytes)
            .shards((max_bytes / SHARD_BYTES).clamp(1, MAX_SHARDS) as usize)
            .hot_allocation(FAVOURED_SHARE)
            .ghost_allocation(0.0)
            .build()
            .expect("the capacity, which is all that is required, is set");
        let lifecycle = DefaultLifecycle::default();
        Self(Cache::with_options(
            options,
            BySize,
            RandomState::default(),
            lifecycle,
        ))
    }

    pub fn get(&self, key: &K, now: Instant) -> Option<V> {
        let slot = self.0.get(key)?;
        (now < slot.deadline).then_some(slot.value)
    }

    pub fn insert(&self, key: K, value: V, deadline: Instant) {
        let bytes = value.bytes() as u64;
        self.0.insert(
            key,
            Slot {
                value,
                deadline,
                bytes,
            },
        );
    }

    /// Changes an entry if it is there, in one step, so that a removal is never undone.
    pub fn update(&self, key: &K, change: impl FnOnce(&mut V)) {
        // For a missing key it gives the right to insert one, which is dropped.
        let _ = self.0.entry(key, None, |_, slot| {
            change(&mut slot.value);
            slot.bytes = slot.value.bytes() as u64;
            EntryAction::Retain(())
        });
        // The library makes room for a new entry, but not for one that has grown.
        let capacity = self.0.capacity();
        if self.bytes() > capacity {
            self.0.set_capacity(capacity);
        }
    }

    pub fn remove(&self, key: &K) {
        self.0.remove(key);
    }

    pub fn retain(&self, keep: impl Fn(&V) -> bool) {
        self.0.retain(|_, slot| keep(&slot.value));
    }

    pub fn free_expired(&self, now: Instant) {
        self.0.retain(|_, slot| now < slot.deadline);
    }

    pub fn bytes(&self) -> u64 {
        self.0.weight()
    }
}

#[cfg(test)]
mod tests;
