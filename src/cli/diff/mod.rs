//! `diff`

mod change;
mod command;
mod of_clients;
mod of_gateways;
mod of_logins;
mod of_providers;
mod of_tables;
mod of_variables;
mod samples;

pub use command::{Arguments, main};
