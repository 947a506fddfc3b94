//! The steps that hash or decode text. What cannot be decoded has no value.

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

pub fn sha256(text: &str) -> String {
    hex(digest(&SHA256, text.as_bytes()).as_ref())
}

/// A `+` stays, as it does in an e-mail address or a phone number.
pub fn url_decoded(text: &str) -> Option<String> {
    let decoded = percent_encoding::percent_decode_str(text).decode_utf8();
    decoded.ok().map(Into::into)
}

pub fn base64_decoded(text: &str) -> Option<String> {
    String::from_utf8(base64_bytes(text)?).ok()
}

/// Windows shows the first three groups with their bytes reversed.
pub fn guid(text: &str) -> Option<String> {
    let mut bytes: [u8; 16] = base64_bytes(text)?.try_into().ok()?;
    let groups = [0..4, 4..6, 6..8, 8..10, 10..16];
    for group in &groups[..3] {
        bytes[group.clone()].reverse();
    }
    Some(groups.map(|group| hex(&bytes[group])).join("-"))
}

/// Either alphabet, padded or not, and perhaps folded into lines.
fn base64_bytes(text: &str) -> Option<Vec<u8>> {
    let unpadded = text.trim_end().trim_end_matches('=').bytes();
    let standard = unpadded
        .filter(|byte| !matches!(byte, b'\r' | b'\n'))
        .map(|byte| match byte {
            b'-' => b'+',
            b'_' => b'/',
            other => other,
        });
    STANDARD_NO_PAD
        .decode(standard.collect::<Vec<u8>>().trim_ascii())
        .ok()
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
