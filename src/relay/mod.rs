//! Passthrough: a request for a path that the proxy does not serve itself goes to the upstream's
//! origin, unless it is userinfo in disguise.
//!
//! `forward.rs` lists the steps of a relayed request, and `transfer.rs` moves its bytes.

mod admission;
mod allow_list;
mod chunks;
mod connection_login;
mod forward;
mod heads;
mod login_paths;
mod path_guard;
mod rest_route;
mod revocation;
mod sending;
mod timeouts;
mod transfer;
mod tunnel;
mod upload;

pub use allow_list::AllowList;
pub use forward::{Route, relay};
pub use login_paths::LoginPaths;
pub use path_guard::Guard;
pub use rest_route::rest_routes;
pub use revocation::CurrentVerifiers;
pub use sending::Relayed;
