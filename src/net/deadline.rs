//! One timer for all of a connection's waits. It is moved only when it must ring earlier, or has
//! rung too early.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use tokio::task::coop::unconstrained;
use tokio::time::{Instant, Sleep};

#[derive(Default)]
pub struct Deadline {
    timer: Option<Pin<Box<Sleep>>>,
    /// Whom the timer will wake.
    waiting: Option<Waker>,
}

impl Deadline {
    /// `None` if `work` takes longer than `limit` in total.
    pub fn within<T>(
        &mut self,
        limit: Duration,
        mut work: impl Future<Output = T> + Unpin,
    ) -> impl Future<Output = Option<T>> {
        let mut due = None;
        poll_fn(move |context| {
            if let Poll::Ready(output) = Pin::new(&mut work).poll(context) {
                return Poll::Ready(Some(output));
            }
            let due = *due.get_or_insert_with(|| Instant::now() + limit);
            self.poll_passed(due, context).map(|()| None)
        })
    }

    /// `None` if `work` is not done by `due`.
    pub fn until<T>(
        &mut self,
        due: Instant,
        mut work: impl Future<Output = T> + Unpin,
    ) -> impl Future<Output = Option<T>> {
        poll_fn(move |context| match Pin::new(&mut work).poll(context) {
            Poll::Ready(output) => Poll::Ready(Some(output)),
            Poll::Pending => self.poll_passed(due, context).map(|()| None),
        })
    }

    pub fn poll_passed(&mut self, due: Instant, context: &mut Context) -> Poll<()> {
        let timer = self
            .timer
            .get_or_insert_with(|| Box::pin(tokio::time::sleep_until(due)));
        let is_waiting = matches!(&self.waiting, Some(waker) if waker.will_wake(context.waker()));
        if timer.deadline() > due {
            timer.as_mut().reset(due);
        } else if is_waiting && !timer.is_elapsed() {
            return Poll::Pending;
        }
        // A peer that keeps the task busy must not keep the timer from being heard.
        while pin!(unconstrained(timer.as_mut())).poll(context).is_ready() {
            if timer.deadline() >= due {
                return Poll::Ready(());
            }
            timer.as_mut().reset(due);
        }
        self.waiting = Some(context.waker().clone());
        Poll::Pending
    }
}
