//! Holds a relay to `limits.relay_timeout`.
//!
//! The engine's own timeouts are for one read or write, so a client that sends or takes a byte a
//! minute would never meet them.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use futures_util::future::poll_immediate;
use tokio::time::Instant;

use super::line::{Line, Party};
use crate::net::deadline::Deadline;
use crate::net::let_others_catch_up;

/// How long a held engine waits for the answer. Only a running one notices that the client has left.
const PROMPT_ANSWER: Duration = Duration::from_millis(100);

/// Drives `work` and its line. A client has `limit` in total, and a provider for each silence. An
/// error names who took too long.
pub async fn watch<T>(
    mut work: Pin<&mut impl Future<Output = T>>,
    line: &Line,
    limit: Duration,
    deadline: &mut Deadline,
) -> Result<T, Party> {
    let mut client_time = limit;
    let mut awaited = Party::Provider;
    let mut since = Instant::now();
    let_others_catch_up().await;
    if line.holds_the_engine() {
        if let Some(output) = poll_immediate(work.as_mut()).await {
            return Ok(output);
        }
        let answered = poll_fn(|context| line.poll_answered(context));
        deadline
            .until(since + limit.min(PROMPT_ANSWER), answered)
            .await;
        line.release_the_engine();
        // This step reads the answer and the next passes it on, while it is in the CPU's cache.
        if let Some(output) = poll_immediate(work.as_mut()).await {
            return Ok(output);
        }
    }
    poll_fn(|context| {
        if let Poll::Ready(output) = work.as_mut().poll(context) {
            return Poll::Ready(Ok(output));
        }
        let (party, has_moved) = line.pump(context);
        if party != awaited || has_moved {
            let now = Instant::now();
            if awaited == Party::Client {
                client_time = client_time.saturating_sub(now - since);
            }
            awaited = party;
            since = now;
        }
        let allowed = if party == Party::Client {
            client_time
        } else {
            limit
        };
        deadline
            .poll_passed(since + allowed, context)
            .map(|()| Err(party))
    })
    .await
}
