//! The settings that decide which claims a client gets.

pub mod client_rules;
pub mod conditions;
pub mod conflicts;
mod lookup_file;
pub mod policy;
mod procedure;
pub mod rules;
mod steps;
pub mod test_entries;
pub mod warnings;
