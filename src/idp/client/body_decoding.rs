//! From a reply's bytes to text, whatever its content type says: gzip, deflate, charsets,
//! byte-order marks.

use std::io::{self, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use flate2::read::{MultiGzDecoder, ZlibDecoder};
use http::HeaderMap;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};

pub const BODY_LIMIT: usize = 4 << 20;
pub const TOO_LARGE: &str = "it is larger than 4 MiB";
const MISDECLARED: &str =
    "its text is not in the charset that its Content-Type declares (UTF-8 if none)";
const MAX_UTF_8_PER_BYTE: usize = 3;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

pub fn decode(headers: &HeaderMap, bytes: Vec<u8>) -> Result<String, &'static str> {
    // Some providers declare an encoding that they do not use, so their text is tried as it is.
    match is_readable(headers) || bytes.starts_with(&GZIP_MAGIC) {
        true => to_text(headers, decompress(headers, bytes, BODY_LIMIT)?),
        false => to_text(headers, bytes),
    }
}

/// Fails for an encoding other than gzip and deflate, and for a result of more than `limit` bytes.
pub fn decompress(
    headers: &HeaderMap,
    bytes: Vec<u8>,
    limit: usize,
) -> Result<Vec<u8>, &'static str> {
    if let Some(decoder) = decoder(headers, &bytes) {
        return read_up_to(limit, decoder);
    }
    match is_readable(headers) {
        true => Ok(bytes),
        false => Err("its Content-Encoding is neither gzip nor deflate"),
    }
}

/// The most bytes that the text can have, found without holding it. A small body may hide a large text.
pub fn decoded_size(headers: &HeaderMap, bytes: &[u8], limit: usize) -> usize {
    let size = decoder(headers, bytes).map_or(bytes.len(), |decoder| {
        let counted = io::copy(&mut decoder.take(limit as u64), &mut io::sink());
        counted.map_or(limit, |count| count as usize)
    });
    match encoding_of(headers, bytes) {
        (encoding, _) if encoding == UTF_8 => size,
        _ => size * MAX_UTF_8_PER_BYTE,
    }
}

/// `None` if the body is not compressed.
fn decoder<'b>(headers: &HeaderMap, bytes: &'b [u8]) -> Option<Box<dyn Read + 'b>> {
    let is_deflated = headers
        .get(CONTENT_ENCODING)
        .is_some_and(|it| it.as_bytes().eq_ignore_ascii_case(b"deflate"));
    match bytes.starts_with(&GZIP_MAGIC) {
        true => Some(Box::new(MultiGzDecoder::new(bytes))),
        false if is_deflated => Some(Box::new(ZlibDecoder::new(bytes))),
        false => None,
    }
}

fn is_readable(headers: &HeaderMap) -> bool {
    let known: [&[u8]; 5] = [b"gzip", b"x-gzip", b"deflate", b"identity", b""];
    let mut declared = headers.get_all(CONTENT_ENCODING).iter();
    declared.all(|it| {
        known
            .iter()
            .any(|name| name.eq_ignore_ascii_case(it.as_bytes()))
    })
}

pub fn to_text(headers: &HeaderMap, bytes: Vec<u8>) -> Result<String, &'static str> {
    let (encoding, mark_length) = encoding_of(headers, &bytes);
    if encoding == UTF_8 && mark_length == 0 {
        return String::from_utf8(bytes).map_err(|_| MISDECLARED);
    }
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark_length..]);
    text.map(Into::into).ok_or(MISDECLARED)
}

/// With the length of the byte-order mark.
fn encoding_of(headers: &HeaderMap, bytes: &[u8]) -> (&'static Encoding, usize) {
    let declared = || charset(headers.get(CONTENT_TYPE)?.as_bytes());
    Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
        [b'{', 0, ..] => (UTF_16LE, 0),
        [0, b'{', ..] => (UTF_16BE, 0),
        _ => (declared().unwrap_or(UTF_8), 0),
    })
}

fn charset(content_type: &[u8]) -> Option<&'static Encoding> {
    let parameters = str::from_utf8(content_type).ok()?.split(';').skip(1);
    let mut parameters = parameters.filter_map(|parameter| parameter.split_once('='));
    let (_, label) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    Encoding::for_label_no_replacement(label.trim().trim_matches(['"', '\'']).as_bytes())
}

fn read_up_to(limit: usize, decoder: impl Read) -> Result<Vec<u8>, &'static str> {
    let mut bytes = Vec::new();
    let read = decoder.take(limit as u64 + 1).read_to_end(&mut bytes);
    match read.map_err(|_| "its compression is damaged")? {
        length if length <= limit => Ok(bytes),
        _ if limit == BODY_LIMIT => Err(TOO_LARGE),
        _ => Err("it is too large once it is decompressed"),
    }
}
