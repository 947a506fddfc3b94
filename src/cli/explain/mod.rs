//! `explain`

mod answers;
mod command;
mod diagnosis;
mod gateway;
mod id_token;
mod live;
mod real_sources;
mod render;

pub use command::{Arguments, main};
pub use live::upstream_document;
