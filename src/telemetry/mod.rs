//! Logs, metrics and traces. No token, secret or claim value is ever handed to any of them.

mod bounded;
mod by_client;
mod counts;
pub mod labels;
pub mod logger;
pub mod meter;
pub mod process_metrics;
mod series;
mod trace_export;
pub mod traces;
