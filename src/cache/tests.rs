use std::time::{Duration, Instant};

use super::{Expiring, Weighed};

const MINUTE: Duration = Duration::from_secs(60);

impl Weighed for usize {
    fn bytes(&self) -> usize {
        *self
    }
}

#[test]
fn an_entry_is_gone_at_its_deadline_even_if_it_was_changed() {
    let now = Instant::now();
    let cache = Expiring::new(1000);
    cache.insert("short", 10, now + MINUTE);
    cache.insert("long", 20, now + 2 * MINUTE);
    cache.update(&"short", |value| *value = 30);
    assert_eq!((cache.get(&"short", now), cache.bytes()), (Some(30), 50));
    assert_eq!(cache.get(&"short", now + MINUTE), None);
    cache.free_expired(now + MINUTE);
    assert_eq!((cache.get(&"long", now), cache.bytes()), (Some(20), 20));
}

#[test]
fn a_change_does_not_bring_back_what_was_removed() {
    let now = Instant::now();
    let cache = Expiring::new(1000);
    cache.insert("revoked", 10, now + MINUTE);
    cache.remove(&"revoked");
    cache.update(&"revoked", |value| *value = 30);
    assert_eq!((cache.get(&"revoked", now), cache.bytes()), (None, 0));
}

#[test]
fn a_full_cache_takes_every_newcomer_and_keeps_what_is_in_use() {
    let now = Instant::now();
    let cache = Expiring::new(1000);
    for key in 0..5000 {
        cache.insert(key, 5, now + MINUTE);
        cache.update(&key, |value| *value = 10);
        assert!(cache.bytes() <= 1000);
        assert_eq!(cache.get(&key, now), Some(10));
        assert_eq!(cache.get(&key.min(2000), now), Some(10));
    }
    assert!((4950..5000).all(|key| cache.get(&key, now).is_some()));
}

#[test]
fn a_value_too_large_to_keep_still_ends_the_one_before_it() {
    let now = Instant::now();
    let cache = Expiring::new(1000);
    cache.insert("key", 10, now + MINUTE);
    cache.insert("key", 2000, now + MINUTE);
    assert_eq!(cache.get(&"key", now), None);
    cache.insert("key", 10, now + MINUTE);
    cache.update(&"key", |value| *value = 2000);
    assert!(cache.bytes() <= 1000);
}

#[test]
fn entries_that_grow_push_others_out() {
    let now = Instant::now();
    let cache = Expiring::new(1000);
    (0..100).for_each(|key| cache.insert(key, 10, now + MINUTE));
    for key in 0..100 {
        cache.update(&key, |value| *value = 100);
        assert!((800..=1000).contains(&cache.bytes()));
    }
}
