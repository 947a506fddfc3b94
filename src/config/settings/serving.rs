//! The settings of the process: its addresses, workers, log and shutdown.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use super::calls::{call, shared_cache};
use super::limits::{self, Limits};
use super::log;
use crate::config::framework::section::{Section, section};
use crate::config::framework::values::{address, duration, integer, parse_address, timeout};
use crate::http::tls::Identity;
use crate::telemetry::logger;
use crate::token;

#[derive(Debug, Clone)]
pub struct Serving {
    pub listen: SocketAddr,
    pub admin_listen: SocketAddr,
    pub workers: usize,
    pub tls: Option<Identity>,
    pub log: Arc<logger::Settings>,
    pub limits: Limits,
    pub shutdown: Shutdown,
    pub shared_cache: Option<token::cache::shared::Settings>,
}

#[derive(Debug, Clone, Copy)]
pub struct Shutdown {
    pub delay: Duration,
    pub timeout: Duration,
}

pub fn read(top: &Section) -> Serving {
    let listen = top
        .setting(
            "listen",
            "The address that clients connect to. `USERINFO_PROXY_LISTEN` changes the default.",
        )
        .otherwise("`127.0.0.1:9180`")
        .optional(address())
        .unwrap_or_else(|| default_address(top, "USERINFO_PROXY_LISTEN", 9180));
    let admin_listen = top
        .setting("admin", "The port for probes and metrics.")
        .group(admin);
    if listen == admin_listen
        && listen.port() != 0
        && let Some(field) = top.get("admin").or(top.get("listen"))
    {
        field.key_error(
            "`listen` and `admin.listen` are the same address",
            "give the admin port its own",
        );
    }
    Serving {
        listen,
        admin_listen,
        tls: top
            .setting(
                "tls",
                "Makes the listener speak HTTPS, and HTTP/2 as well as HTTP/1.1.",
            )
            .optional(section(call::server_identity)),
        workers: top
            .setting("workers", "The number of threads that serve requests.")
            .otherwise("the container's CPUs")
            .optional(integer(1..=1024))
            .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from)),
        log: top
            .setting("log", "The log, on standard error.")
            .group(log::read)
            .into(),
        limits: top
            .setting("limits", "Deadlines and caps for clients.")
            .group(limits::read),
        shutdown: top
            .setting("shutdown", "What SIGTERM does.")
            .group(shutdown),
        shared_cache: top
            .setting(
                "shared_cache",
                "Shares introspection results and evictions between replicas.",
            )
            .optional(section(shared_cache::read)),
    }
}

fn admin(admin: &Section) -> SocketAddr {
    admin
        .setting(
            "listen",
            "The address of `/healthz`, `/readyz` and `/metrics`. \
             `USERINFO_PROXY_ADMIN_LISTEN` changes the default.",
        )
        .otherwise("`127.0.0.1:9181`")
        .optional(address())
        .unwrap_or_else(|| default_address(admin, "USERINFO_PROXY_ADMIN_LISTEN", 9181))
}

/// A container image sets the variable, so that a config written on a laptop is reachable in a pod.
fn default_address(section: &Section, variable: &str, port: u16) -> SocketAddr {
    let unfit = |cause| {
        section.field.loading.error(
            None,
            format!("{variable}: {cause}"),
            "write, say, 0.0.0.0:9180",
        )
    };
    let chosen = std::env::var(variable)
        .ok()
        .and_then(|text| parse_address(&text).map_err(unfit).ok());
    chosen.unwrap_or((Ipv4Addr::LOCALHOST, port).into())
}

fn shutdown(shutdown: &Section) -> Shutdown {
    Shutdown {
        delay: shutdown
            .setting(
                "delay",
                "How long to keep accepting connections after SIGTERM.",
            )
            .or("0s", duration()),
        timeout: shutdown
            .setting("timeout", "How long requests in flight may then take.")
            .or("20s", timeout()),
    }
}
