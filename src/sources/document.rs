//! What a source has given for one user.

use crate::memory::Reservation;

pub struct Document {
    /// It is JSON.
    pub text: String,
    /// It covers the text at least.
    pub memory: Reservation,
}
