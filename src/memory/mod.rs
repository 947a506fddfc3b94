//! The one budget, `limits.buffer_memory`, that all requests draw on for the bytes that they hold.
//!
//! A request opens an `Account` with the `Budget`. Whatever holds bytes for it, such as a head, a reply
//! or a parsed document, grows a `Reservation` on that account first. Three rules share the budget out:
//!
//! 1. **The more a request holds, the earlier it is turned away.** So large requests never crowd out
//!    small ones. `budget.rs` has the figures.
//! 2. **One request at a time may overdraw.** Requests that wait for memory may each hold a part of what
//!    they need, and none could finish. So they queue for the overdraft, which has a quarter of the budget
//!    to itself. If its holder needs more than is free, the large waiters are refused to make way.
//! 3. **A client cannot hold others up by being slow.** The bytes that a client sends are granted or
//!    refused at once, and overdraw only if the request is alone. While the budget is nearly used up, a
//!    client has a second to send its request.

mod account;
mod budget;
mod reservation;

pub use account::{Account, OutOfMemory};
pub use budget::Budget;
pub use reservation::Reservation;

#[cfg(test)]
mod tests;
