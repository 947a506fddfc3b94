//! From a file's text to a tree of YAML nodes that know their places.

mod late_errors;
pub mod marker;
mod parser;
pub mod pasting;
pub mod scalars;
mod surrogates;
pub mod variables;
pub mod write;

pub use parser::*;
