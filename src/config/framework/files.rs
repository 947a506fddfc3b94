//! Reading files as people save them, and noticing when they change.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use aws_lc_rs::digest::{Context, SHA256};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::claims::rules::decoding;

pub const FILE_LIMIT: usize = 4 << 20;
/// A hundred thousand long rows in UTF-16.
const TABLE_LIMIT: usize = 32 << 20;

#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("it is larger than {} MiB", .0 >> 20)]
    TooLarge(usize),
    #[error(
        "line {0} is not UTF-8; the file may be in a legacy code page such as Windows-1252. \
         Save it as UTF-8"
    )]
    LegacyEncoding(usize),
    #[error(
        "line {0} is neither UTF-8 nor Western European Windows text. Save the file as CSV UTF-8"
    )]
    UnknownCodePage(usize),
    #[error("it is UTF-32, or damaged UTF-16. Save it as UTF-8")]
    WideEncoding,
    #[error("it is a workbook, not text. Save its sheet as CSV UTF-8")]
    Workbook,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum FileKind {
    /// The config, a script or a sample.
    Text,
    /// A lookup file, which a spreadsheet has saved.
    Table,
    /// A secret, a key or a certificate, which need be there only where the proxy serves.
    Deployed,
}

/// The files that a config was made from, each with a digest of what was read.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Files(Vec<(PathBuf, FileKind, Option<Vec<u8>>)>);

impl Files {
    pub fn read(&mut self, path: &Path) -> Result<String, Unreadable> {
        self.read_as(FileKind::Text, path)
    }

    pub fn read_as(&mut self, kind: FileKind, path: &Path) -> Result<String, Unreadable> {
        let bytes = std::fs::File::open(path).and_then(|file| read_all(file, kind));
        let digest = bytes
            .as_ref()
            .ok()
            .and_then(|it| digest(&it[..], kind).ok());
        let read = (path.into(), kind, digest);
        if !self.0.contains(&read) {
            self.0.push(read);
        }
        to_text(&bytes?, kind)
    }

    /// The same files as they are now. Content is compared, so a swapped symlink counts and a
    /// touched file does not.
    pub fn reread(&self) -> Self {
        let again = self.0.iter().map(|(path, kind, _)| {
            let digest = std::fs::File::open(path).and_then(|file| digest(file, *kind));
            (path.clone(), *kind, digest.ok())
        });
        Self(again.collect())
    }

    /// Names this version of the config in the log. Secrets have no part in it, so it gives none away, and
    /// is the same on a machine that lacks them.
    pub fn short_hash(&self) -> String {
        let mut all = Context::new(&SHA256);
        let versioned = self
            .0
            .iter()
            .filter(|(_, kind, _)| *kind != FileKind::Deployed);
        versioned
            .flat_map(|(_, _, digest)| digest)
            .for_each(|digest| all.update(digest));
        decoding::hex(&all.finish().as_ref()[..4])
    }
}

impl FileKind {
    fn limit(self) -> usize {
        match self {
            Self::Table => TABLE_LIMIT,
            Self::Text | Self::Deployed => FILE_LIMIT,
        }
    }
}

pub fn read_text(source: impl Read) -> Result<String, Unreadable> {
    to_text(&read_all(source, FileKind::Text)?, FileKind::Text)
}

/// Gives one byte more than the limit if the file is too large.
fn read_all(source: impl Read, kind: FileKind) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source
        .take(kind.limit() as u64 + 1)
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Of the bytes that `read_all` gives, without holding them.
fn digest(source: impl Read, kind: FileKind) -> io::Result<Vec<u8>> {
    let mut source = source.take(kind.limit() as u64 + 1);
    let (mut digest, mut block) = (Context::new(&SHA256), [0; 16 << 10]);
    while let length @ 1.. = source.read(&mut block)? {
        digest.update(&block[..length]);
    }
    Ok(digest.finish().as_ref().into())
}

fn to_text(bytes: &[u8], kind: FileKind) -> Result<String, Unreadable> {
    let is_workbook = bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0");
    match kind {
        _ if bytes.len() > kind.limit() => Err(Unreadable::TooLarge(kind.limit())),
        FileKind::Table if is_workbook => Err(Unreadable::Workbook),
        FileKind::Table => decode(bytes).or_else(|error| match error {
            Unreadable::LegacyEncoding(line) => decode_windows_1252(bytes, line),
            other => Err(other),
        }),
        FileKind::Text | FileKind::Deployed => decode(bytes),
    }
}

/// Excel's plain "CSV" is in the system's code page, which the file does not name. Only the Western one is
/// taken, and not where the bytes speak against it. `line` is the first that is not UTF-8.
fn decode_windows_1252(bytes: &[u8], line: usize) -> Result<String, Unreadable> {
    const UNASSIGNED: [u8; 5] = [0x81, 0x8d, 0x8f, 0x90, 0x9d];
    let lines = || bytes.split(|byte| *byte == b'\n');
    if bytes.starts_with(b"\xef\xbb\xbf")
        || lines().any(|it| !it.is_ascii() && str::from_utf8(it).is_ok())
    {
        return Err(Unreadable::LegacyEncoding(line));
    }
    // Western words hardly have four accented letters in a row, and those of other scripts always do.
    let is_foreign = |line: &[u8]| {
        line.iter().any(|byte| UNASSIGNED.contains(byte))
            || line
                .windows(4)
                .any(|run| run.iter().all(|byte| !byte.is_ascii() && *byte != 0xa0))
    };
    match lines().position(is_foreign) {
        Some(index) => Err(Unreadable::UnknownCodePage(index + 1)),
        None => decode(WINDOWS_1252.decode_without_bom_handling(bytes).0.as_bytes()),
    }
}

/// Text with `\n` line ends, from UTF-8 or UTF-16 with or without a byte-order mark.
fn decode(bytes: &[u8]) -> Result<String, Unreadable> {
    let (encoding, mark_length) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            return Err(Unreadable::WideEncoding);
        }
        [1..=0x7f, 0, ..] => (UTF_16LE, 0),
        [0, 1..=0x7f, ..] => (UTF_16BE, 0),
        _ => Encoding::for_bom(bytes).unwrap_or((UTF_8, 0)),
    };
    let content = &bytes[mark_length..];
    let text = if encoding == UTF_8 {
        let line_at = |offset| 1 + memchr::memchr_iter(b'\n', &content[..offset]).count();
        std::str::from_utf8(content)
            .map_err(|error| Unreadable::LegacyEncoding(line_at(error.valid_up_to())))?
            .into()
    } else {
        encoding
            .decode_without_bom_handling_and_without_replacement(content)
            .ok_or(Unreadable::WideEncoding)?
    };
    Ok(text
        .trim_start_matches('\u{feff}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}
