use std::time::Duration;

use futures_util::FutureExt;
use tokio::time::timeout;

use super::*;

const MIB: usize = 1 << 20;

fn budget() -> &'static Budget {
    Box::leak(Box::new(Budget::new(48 * MIB)))
}

fn all_places(budget: &'static Budget, shares: [Option<&Share>; 2]) -> Vec<Place> {
    std::iter::from_fn(|| Place::take(budget, shares).ok()).collect()
}

fn place(budget: &'static Budget) -> Place {
    Place::take(budget, [None, None]).unwrap()
}

#[test]
fn each_share_leaves_room_for_the_next() {
    let budget = budget();
    let [hung, other] = [(); 2].map(|()| (Share::of_a_provider(), Share::of_relays()));
    let taken = [
        all_places(budget, [Some(&hung.0), Some(&hung.1)]),
        all_places(budget, [Some(&hung.0), None]),
        all_places(budget, [Some(&other.0), Some(&other.1)]),
        all_places(budget, [None, None]),
    ];
    assert!(taken.iter().all(|places| places.len() >= 100));
    assert!(budget.used() <= 30 * MIB);
    drop(taken);
    assert_eq!((budget.used(), budget.refusals()), (0, 4));
}

#[tokio::test(start_paused = true)]
async fn a_long_wait_for_room_is_not_held_against_the_backend() {
    for (millis, has_run_short) in [(10, false), (4900, true)] {
        let budget = budget();
        let (first, second) = (place(budget), place(budget));
        first.hold(40 * MIB).await.unwrap();
        let freeing = async move {
            tokio::time::sleep(Duration::from_millis(millis)).await;
            drop(first);
        };
        tokio::join!(second.hold(MIB), freeing).0.unwrap();
        assert_eq!(second.has_run_short(), has_run_short);
    }
}

#[tokio::test(start_paused = true)]
async fn large_responses_wait_in_order_and_small_ones_do_not() {
    let budget = budget();
    let [first, second, third, small] = [(); 4].map(|()| place(budget));
    first.hold(8 * MIB).await.unwrap();
    let mut waiting = [
        Box::pin(second.hold(2 * MIB)),
        Box::pin(third.hold(MIB / 2)),
    ];
    assert!(waiting.iter_mut().all(|it| it.now_or_never().is_none()));
    assert_eq!(small.hold(8000).now_or_never(), Some(Ok(())));
    // A request that is in may grow without waiting, up to the whole room.
    assert_eq!(first.hold(8 * MIB).now_or_never(), Some(Ok(())));
    drop(first);
    for held in waiting {
        assert_eq!(held.await, Ok(()));
    }
    assert_eq!(third.hold(17 * MIB).now_or_never(), Some(Err(OutOfMemory)));
}

#[tokio::test(start_paused = true)]
async fn a_token_response_passes_the_limit_after_a_moment() {
    let budget = budget();
    let [holder, ordinary, token_response] = [(); 3].map(|()| place(budget));
    holder.hold(100 * MIB).await.unwrap();
    assert_eq!(ordinary.hold(MIB).await, Err(OutOfMemory));
    let mut waiting = Box::pin(token_response.hold_without_fail(MIB));
    assert!(
        timeout(Duration::from_millis(500), &mut waiting)
            .await
            .is_err()
    );
    assert!(timeout(Duration::from_secs(1), waiting).await.is_ok());
}

#[tokio::test(start_paused = true)]
async fn an_ordinary_login_finishes_while_the_room_is_full() {
    let budget = budget();
    let [holder, login] = [(); 2].map(|()| place(budget));
    holder.hold(100 * MIB).await.unwrap();
    login.insist();
    for bytes in [15_000, 200, 30_000] {
        assert_eq!(login.hold(bytes).now_or_never(), Some(Ok(())));
    }
    assert_eq!(login.hold(MIB).await, Err(OutOfMemory));
    drop((holder, login));
    assert_eq!(budget.used(), 0);
}
