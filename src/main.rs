//! A sidecar that repairs an OpenID Connect UserInfo endpoint. `docs/architecture.md` is the map.

mod cache;
mod claims;
mod cli;
mod config;
mod endpoint;
mod json;
mod listener;
mod net;
mod observe;
mod provider;
mod relay;
mod script;
mod service;
mod sources;
#[cfg(test)]
mod tests;
mod token;

// Linked in as `malloc` itself, so that it serves the JavaScript engine too.
extern crate mimalloc;

fn main() -> std::process::ExitCode {
    cli::main()
}
