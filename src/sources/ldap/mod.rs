//! A data source that is searched over LDAP.

mod bind;
mod entries;
mod error;
pub mod message;
mod pump;
mod servers;
mod source;
mod start_tls;

pub use source::*;
