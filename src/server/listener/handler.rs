//! What a listener hands its requests to.

use std::time::Duration;

use futures_util::future::BoxFuture;

use crate::config::Limits;
use crate::http::exchange::{BadHead, Exchange};
use crate::http::response::Response;
use crate::memory::Budget;

/// At shutdown, an idle connection gets this long for a request that is already on its way.
pub(crate) const LAST_CALL: Duration = Duration::from_millis(50);
/// A closing connection gets this long for its last bytes to pass.
pub(crate) const LINGER: Duration = Duration::from_secs(1);

/// Probes and scrapes must get through while clients hold all of their own budget.
static OF_SMALL_PORTS: Budget = Budget::new(2 << 20);

/// What is left for the listener to do.
pub enum Handled {
    Respond(Response),
    /// The handler has sent the response itself, as a relay does.
    Sent,
    /// The connection speaks another protocol from now on, until this future ends.
    Upgraded(BoxFuture<'static, ()>),
}

pub trait Handler: Send + Sync + 'static {
    fn handle(&self, exchange: &mut Exchange) -> impl Future<Output = Handled> + Send;

    fn limits(&self) -> Limits {
        Limits::default()
    }

    /// What its requests draw on.
    fn budget(&self) -> &'static Budget {
        &OF_SMALL_PORTS
    }

    /// The response to a request whose head could not be read.
    fn refuse(&self, cause: BadHead) -> Response {
        match cause {
            BadHead::Malformed(_) => Response::empty(400),
            BadHead::OutOfMemory => Response::empty(503),
        }
    }
}
