//! A config's own text, with a marker in place of whatever may be a secret, and the way back.
//!
//! The playground edits that text. Since each marker stands for exact bytes of the file, an edit changes
//! nothing but what was edited. `visibility.rs` says which settings may be shown, and `places.rs` finds
//! all the rest in the text. Comments are hidden too, since they may hold an old secret.

mod places;
mod vault;
mod visibility;

pub use places::misplaced_markers;
pub use vault::Vault;
pub use visibility::RULES;

#[cfg(test)]
mod tests;
