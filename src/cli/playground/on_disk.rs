//! The config and its scripts as the disk has them, and the writing of one back in the form that it had.

use std::collections::BTreeMap;
use std::fs::{File, Metadata};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

use super::case::Inputs;
use super::line_changes;
use crate::cli::demo::STARTER_CONFIG;
use crate::config;
use crate::config::framework::files::Files;
use crate::config::masking::Vault;
use crate::config::yaml::{self, Content, Node};

pub struct OnDisk {
    /// With its secrets masked. All else here is made from this text, and from no variable.
    pub config: String,
    /// There is no file yet, and this is the demo's config.
    pub is_the_demo: bool,
    /// By their names in the config.
    pub scripts: BTreeMap<String, String>,
    /// The lookup files and samples that it names, which the page does not show.
    pub other_files: BTreeMap<String, String>,
    /// Each provider's first test.
    pub inputs: Vec<(Option<String>, Inputs)>,
    files: [Files; 2],
}

impl OnDisk {
    pub fn read(path: &Path, vault: &mut Vault, may_be_the_demo: bool) -> Result<Self, String> {
        let mut own_file = Files::default();
        let (text, is_the_demo) = match own_file.read(path) {
            Ok(text) => (text, false),
            Err(error) if path.exists() => return Err(format!("it cannot be read: {error}")),
            Err(_) if may_be_the_demo => (STARTER_CONFIG.into(), true),
            Err(_) => return Err("the file is not there. If it was removed, put it back".into()),
        };
        // The demo's config is public, and its comments are what a newcomer reads first.
        let config = match text == STARTER_CONFIG {
            true => text,
            false => vault.mask(&text)?,
        };
        let (providers, named_files, files) = config::load_for_editing(path, &config);
        let names = script_names(&config);
        let (scripts, other_files) = named_files
            .into_iter()
            .partition(|(name, _)| names.contains(name));
        Ok(Self {
            config,
            is_the_demo,
            scripts,
            other_files,
            inputs: providers
                .iter()
                .map(|it| (it.name.clone(), Inputs::of(Some(it))))
                .collect(),
            files: [own_file, files],
        })
    }

    pub fn has_changed(&self) -> bool {
        self.files.iter().any(|files| files.reread() != *files)
    }
}

/// The files that any `procedure` names.
pub fn script_names(config: &str) -> Vec<String> {
    fn collect(node: &Node, is_in_a_procedure: bool, names: &mut Vec<String>) {
        match &node.content {
            Content::Scalar { text, .. } => names.extend(is_in_a_procedure.then(|| text.clone())),
            Content::List(items) => items
                .iter()
                .for_each(|it| collect(it, is_in_a_procedure, names)),
            Content::Map(entries) => {
                for entry in entries {
                    let names_a_file =
                        is_in_a_procedure && matches!(&*entry.key, "file" | "include");
                    collect(
                        &entry.value,
                        names_a_file || entry.key == "procedure",
                        names,
                    );
                }
            }
        }
    }
    let mut names = Vec::new();
    yaml::parse(config)
        .0
        .iter()
        .for_each(|root| collect(root, false, &mut names));
    names
}

/// Changes nothing in the file.
pub fn open_to_write(path: &Path) -> io::Result<File> {
    if path.metadata()?.permissions().readonly() {
        return Err(io::ErrorKind::PermissionDenied.into());
    }
    File::options().write(true).open(path)
}

/// The file keeps its line ends, its encoding, its owner, its permissions and its links.
pub fn write(path: &Path, text: &str) -> io::Result<()> {
    let Ok(path) = path.canonicalize() else {
        return File::create_new(path)?.write_all(text.as_bytes());
    };
    let bytes = encoded_like(&std::fs::read(&path)?, text);
    let old = path.metadata()?;
    let mut file = open_to_write(&path)?;
    match (old.nlink() == 1).then(|| replace(&path, &old, &bytes)) {
        Some(Ok(())) => Ok(()),
        Some(Err(error))
            if matches!(
                error.kind(),
                io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded
            ) =>
        {
            Err(error)
        }
        // No new file can take the place of another user's, or of one that is mounted or has a second name or an ACL.
        _ => {
            file.write_all(&bytes)?;
            file.set_len(bytes.len() as u64)?;
            file.sync_all()
        }
    }
}

/// Takes one step, so that a running proxy never reads half of the file.
fn replace(path: &Path, old: &Metadata, bytes: &[u8]) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(Path::new("/")))?;
    // An ACL is an extended attribute. The new file would lack the old one's, and may have inherited the folder's.
    let has_attributes = |path: &Path| rustix::fs::listxattr_query(path).is_ok_and(|size| size > 0);
    if has_attributes(path) || has_attributes(file.path()) {
        return Err(io::ErrorKind::Unsupported.into());
    }
    fchown(file.as_file(), Some(old.uid()), Some(old.gid()))?;
    file.write_all(bytes)?;
    file.as_file().set_permissions(old.permissions())?;
    file.as_file().sync_all()?;
    file.persist(path).map(drop).map_err(|failed| failed.error)
}

fn encoded_like(old: &[u8], text: &str) -> Vec<u8> {
    let mut text = with_line_ends_of(&encoding_rs::UTF_8.decode(old).0, text);
    if encoding_rs::Encoding::for_bom(old).is_some() {
        text.insert(0, '\u{feff}');
    }
    match old {
        [0xff, 0xfe, ..] => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        [0xfe, 0xff, ..] => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into_bytes(),
    }
}

/// Each line keeps its own end, and one that is added gets the file's usual one.
fn with_line_ends_of(old: &str, text: &str) -> String {
    let breaks = old
        .match_indices(['\r', '\n'])
        .filter_map(|(at, end)| match end {
            "\r" if old[at..].starts_with("\r\n") => Some("\r\n"),
            "\n" if old[..at].ends_with('\r') => None,
            end => Some(end),
        });
    let mut ends: Vec<&str> = breaks.collect();
    let count = |end: &&str| ends.iter().filter(|it| *it == end).count();
    let usual = ["\r", "\r\n", "\n"]
        .into_iter()
        .max_by_key(count)
        .unwrap_or("\n");
    ends.push(usual);
    let plain = old.replace("\r\n", "\n").replace('\r', "\n");
    for change in line_changes::between(&plain, text).into_iter().rev() {
        ends.splice(
            change.old.start + change.new.len().min(change.old.len())..change.old.end,
            vec![usual; change.new.len().saturating_sub(change.old.len())],
        );
    }
    let lines = text.split_inclusive('\n').zip(ends);
    lines.map(|(line, end)| line.replace('\n', end)).collect()
}
