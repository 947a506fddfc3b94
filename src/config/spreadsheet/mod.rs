//! Two columns of a CSV file, as spreadsheets and people really save one.
//!
//! `rows.rs` finds the delimiter and splits the text, and `columns.rs` finds the headings and the two
//! columns. Whatever could be read in two ways is an error, since a misread row is a wrong claim.

mod columns;
mod problem;
mod rows;

pub use columns::read;
pub use problem::Problem;

#[cfg(test)]
mod tests;
