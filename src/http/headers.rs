//! The headers that only the proxy may set, and the sizes of a message.

use http::HeaderMap;
use http::header::CONTENT_LENGTH;

/// These frame a message or carry the token, so neither a config nor a script may set them.
pub const RESERVED_HEADERS: [&str; 9] = [
    "connection",
    "content-length",
    "dpop",
    "expect",
    "keep-alive",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

pub fn declared_length(headers: &HeaderMap) -> Option<usize> {
    headers.get(CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
}

pub fn size_of_headers(headers: &HeaderMap) -> usize {
    let sizes = headers
        .iter()
        .map(|(name, value)| name.as_str().len() + value.len());
    sizes.sum()
}
