//! `report`: which client can get which claim, for an audit.

mod command;
mod rows;

pub use command::{Arguments, main};
