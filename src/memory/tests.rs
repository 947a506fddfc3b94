use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{Instant, sleep};

use super::*;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

fn budget(limit: usize) -> &'static Budget {
    Box::leak(Box::new(Budget::new(limit)))
}

fn holding(bytes: usize, budget: &'static Budget) -> Result<Reservation, OutOfMemory> {
    let mut reservation = Reservation::new(&Account::open(budget)?);
    reservation.grow_now_to(bytes).map(|()| reservation)
}

fn as_many_as_fit(bytes: usize, budget: &'static Budget) -> Vec<Reservation> {
    std::iter::from_fn(|| holding(bytes, budget).ok()).collect()
}

#[test]
fn requests_of_one_size_leave_room_for_smaller_ones() {
    let budget = budget(48 * MIB);
    let sizes = [
        MIB,
        400 * KIB,
        200 * KIB,
        100 * KIB,
        50 * KIB,
        20 * KIB,
        KIB,
    ];
    let held = sizes.map(|bytes| as_many_as_fit(bytes, budget));
    assert!(held.iter().all(|granted| granted.len() >= 5));
    assert!((35 * MIB..=36 * MIB).contains(&budget.used()));
    assert_eq!(budget.refusals(), 7);
    drop(held);
    assert_eq!(budget.used(), 0);
}

#[test]
fn a_request_that_is_alone_gets_any_size_and_starves_no_small_one() {
    let budget = budget(MIB);
    let large = holding(100 * MIB, budget).unwrap();
    assert!(holding(KIB, budget).is_ok());
    assert!(holding(100 * MIB, budget).is_err());
    drop(large);
    assert!(holding(100 * MIB, budget).is_ok());
}

#[tokio::test(start_paused = true)]
async fn waiters_that_hold_a_part_each_all_finish_and_one_overdraws_at_a_time() {
    let budget = budget(48 * MIB);
    let request = || async {
        let mut reservation = Reservation::of(4 * MIB, &Account::open(budget)?).await?;
        sleep(Duration::from_millis(10)).await;
        reservation.grow_to(20 * MIB).await?;
        assert!(budget.used() <= 48 * MIB);
        sleep(Duration::from_millis(10)).await;
        Ok::<(), OutOfMemory>(())
    };
    let ended = join_all((0..64).map(|_| request())).await;
    assert_eq!((ended, budget.used()), (vec![Ok(()); 64], 0));
}

#[tokio::test(start_paused = true)]
async fn waiters_make_way_for_a_request_that_needs_most_of_the_budget() {
    let budget = budget(48 * MIB);
    let request = || async {
        let mut reservation = Reservation::of(4 * MIB, &Account::open(budget)?).await?;
        sleep(Duration::from_millis(10)).await;
        reservation.grow_to(40 * MIB).await?;
        assert!(budget.used() <= 48 * MIB && holding(100 * KIB, budget).is_ok());
        sleep(Duration::from_millis(10)).await;
        Ok::<(), OutOfMemory>(())
    };
    let began = Instant::now();
    let served = join_all((0..8).map(|_| request()))
        .await
        .into_iter()
        .flatten()
        .count();
    assert!(
        (3..8).contains(&served) && began.elapsed().as_secs() == 0,
        "{served}"
    );
    assert_eq!(budget.used(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_wait_ends_and_a_settled_request_hands_the_overdraft_on() {
    let budget = budget(MIB);
    let first = Account::open(budget).unwrap();
    Reservation::of(9 * MIB, &first)
        .await
        .unwrap()
        .keep(9 * MIB);
    let next = || async { Reservation::of(9 * MIB, &Account::open(budget)?).await };
    let began = Instant::now();
    assert!(next().await.is_err());
    assert_eq!(began.elapsed().as_secs(), 5);
    first.settle(8 * MIB);
    assert!(next().await.is_err());
    first.settle(KIB);
    assert!(next().await.is_ok());
}

#[tokio::test(start_paused = true)]
async fn a_slow_client_is_given_up_only_while_memory_is_short() {
    let budget = budget(48 * MIB);
    let account = Account::open(budget).unwrap();
    let slow = || account.wait_for_client(sleep(Duration::from_secs(8)));
    assert_eq!(slow().await, Ok(()));
    let _others = as_many_as_fit(KIB, budget);
    assert_eq!(slow().await, Err(OutOfMemory));
}

#[test]
fn spare_buffers_take_a_quarter_at_most() {
    let budget = budget(48 * MIB);
    let mut reservation = Reservation::new(&Account::open(budget).unwrap());
    assert!(reservation.grow_if_spare_to(11 * MIB));
    assert!(!reservation.grow_if_spare_to(13 * MIB));
    assert_eq!((reservation.bytes(), budget.refusals()), (11 * MIB, 0));
}
