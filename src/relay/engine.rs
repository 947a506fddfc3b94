//! Hands pingora's proxy engine a request that the listener has already read.
//!
//! The engine has no entry for that: it reads a request itself, without a deadline, and keeps the
//! session. So it is given a stand-in, which the hooks swap for the client's session and back.

use std::cell::Cell;
use std::pin::pin;
use std::sync::Arc;

use pingora_core::apps::HttpServerApp;
use pingora_core::server::configuration::ServerConf;
use pingora_proxy::{HttpProxy, http_proxy};
use tokio::sync::watch;

use super::hooks::{Hooks, JOB, Job};
use super::stand_in;

struct Engine {
    proxy: Arc<HttpProxy<Hooks>>,
    /// The listener drains connections, so the engine is never told to.
    never_stopping: watch::Receiver<bool>,
}

thread_local! {
    static ENGINE: Arc<Engine> = {
        let settings = ServerConf { max_retries: 1, ..ServerConf::default() };
        Arc::new(Engine {
            proxy: Arc::new(http_proxy(&Arc::new(settings), Hooks)),
            never_stopping: watch::channel(false).1,
        })
    };
}

/// Gives the job back, with the client's session in it.
pub async fn run(job: Box<Job>) -> Option<Box<Job>> {
    let engine = ENGINE.with(Arc::clone);
    let work = engine
        .proxy
        .process_new_http(stand_in::session(), &engine.never_stopping);
    let mut work = pin!(JOB.scope(Cell::new(Some(job)), work));
    work.as_mut().await;
    work.take_value()?.take()
}
