//! From a file's text to a tree of YAML nodes that know their places.

mod parser;
pub mod pasting;
mod surrogates;
pub mod variables;
pub mod write;

pub use parser::*;
