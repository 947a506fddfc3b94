//! The memory that a request's documents take once they are parsed, and the thread for large ones.
//!
//! A large document would hold up a worker, and a thread keeps the memory that it has freed for a
//! while. So these are handled one at a time, off the workers.

use std::sync::{Arc, LazyLock};

use crate::claims::Grant;
use crate::claims::input::place::FetchedSources;
use crate::endpoints::error::RequestError;
use crate::idp::BackendError;
use crate::idp::client::body_decoding::BODY_LIMIT;
use crate::json;
use crate::script::ThreadPool;

const LARGE: usize = 256 << 10;
/// What a request holds for an answer that is at every limit. It is served whatever the budget.
pub const LARGEST_REQUEST: usize = BODY_LIMIT
    + Size {
        text: BODY_LIMIT,
        parsed: json::MAX_PARSED_SIZE,
    }
    .to_compose();
/// Of their procedures, this many may wait for a data source at once.
const MAX_WAITING: usize = 8;

static THREADS: LazyLock<Arc<ThreadPool>> = LazyLock::new(|| ThreadPool::new(1, 0, MAX_WAITING));

/// Of all the documents of one request together.
#[derive(Clone, Copy)]
pub struct Size {
    pub text: usize,
    pub parsed: usize,
}

impl Size {
    pub fn of(upstream: &str, grant: &Grant, fetched: &FetchedSources) -> Self {
        let of_sources = fetched.iter().filter_map(|(_, fetched)| fetched.text());
        let texts = [upstream, &grant.facts].into_iter().chain(of_sources);
        Self {
            text: texts.clone().map(str::len).sum(),
            parsed: texts.map(json::parsed_size).sum(),
        }
    }

    /// The claims are a copy of the parsed documents at most, and are then written into a buffer that
    /// grows by doubling.
    pub const fn to_compose(self) -> usize {
        2 * (self.parsed + self.text)
    }

    /// `None` if the documents are not large.
    pub fn threads(self) -> Option<&'static Arc<ThreadPool>> {
        (self.text > LARGE).then(|| &*THREADS)
    }
}

pub fn overloaded() -> RequestError {
    let cause = "procedures or very large answers are taking all the CPU; see procedure.timeout";
    BackendError::overloaded(cause).into()
}
