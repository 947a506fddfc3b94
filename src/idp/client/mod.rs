//! The HTTP client for the proxy's own calls, on pingora or on reqwest.

pub mod body_decoding;
pub mod connector;
pub mod egress;
pub mod http_client;
pub mod pingora_transport;
pub mod reply;
pub mod request;
pub mod reqwest_transport;
pub mod target;
pub mod transport_advice;
