//! Loads the config again when one of its files changes, or on SIGHUP. The last good one serves
//! meanwhile.

use std::sync::Arc;
use std::time::Duration;

use tokio::signal::unix::Signal;
use tokio::task::spawn_blocking;

use super::generation::Generation;
use super::router::Router;
use crate::config::framework::files::Files;
use crate::config::{Config, Loaded, Serving};
use crate::telemetry::logger;
use crate::telemetry::process_metrics::PROCESS;

/// Polling sees what file events miss: swapped symlinks, and network or container mounts.
const POLL_INTERVAL: Duration = Duration::from_millis(400);

pub type Loader = Arc<dyn Fn() -> Loaded<Config> + Send + Sync>;

pub async fn watch(router: Arc<Router>, mut loaded: Files, loader: Loader, mut hangups: Signal) {
    let mut last_seen = loaded.clone();
    loop {
        let is_forced = tokio::time::timeout(POLL_INTERVAL, hangups.recv())
            .await
            .is_ok();
        let watched = loaded.clone();
        let Ok(seen) = spawn_blocking(move || watched.reread()).await else {
            continue;
        };
        // A file must rest for one interval, since half of a config may be valid and lack a
        // `remove`.
        let is_due = is_forced || (seen != loaded && seen == last_seen);
        last_seen = seen;
        if is_due && let Some(files) = reload(&router, loader.clone(), last_seen.clone()).await {
            loaded = files.clone();
            last_seen = files;
        }
    }
}

/// Gives the files to watch from now on, or `None` if they changed while they were being read.
async fn reload(router: &Router, loader: Loader, rested: Files) -> Option<Files> {
    let load = move || {
        Some(loader())
            .filter(|loaded| loaded.files.reread() == loaded.files && rested.reread() == rested)
    };
    let Loaded {
        value,
        diagnostics,
        files,
    } = spawn_blocking(load).await.ok()??;
    diagnostics.log();
    let previous = router.current.load_full();
    let generation = match value {
        Some(mut config) => {
            keep_fixed_settings(&mut config.serving, &previous.serving);
            Generation::new(config, Some(&previous))
                .await
                .inspect_err(|fault| log::error!("{fault}"))
                .ok()
        }
        None => None,
    };
    let Some(generation) = generation else {
        PROCESS.reload(false);
        log::error!("the changed config is refused, and the last good one keeps serving");
        return Some(files);
    };
    let token_cache = if generation.keeps_the_tokens_of(&previous) {
        "kept"
    } else {
        "dropped"
    };
    let log = generation.serving.log.clone();
    logger::configure(&log);
    router.switch_to(generation);
    PROCESS.reload(true);
    log::info!(token_cache, config = &*log.config; "reloaded the config");
    Some(files)
}

fn keep_fixed_settings(new: &mut Serving, running: &Serving) {
    fn keep<T: PartialEq + Copy + std::fmt::Display>(setting: &str, new: &mut T, running: T) {
        if std::mem::replace(new, running) != running {
            log::warn!("a change of `{setting}` needs a restart; it stays {running}");
        }
    }
    keep("listen", &mut new.listen, running.listen);
    keep("admin.listen", &mut new.admin_listen, running.admin_listen);
    keep("workers", &mut new.workers, running.workers);
}
