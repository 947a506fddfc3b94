//! The edits that are under way. Each tab has a draft of its own in this process, which outlasts a reload.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::{Value, json};

use super::case::{Case, Inputs, NEW_SCRIPT};
use super::line_changes::merge;
use super::on_disk::{self, OnDisk};
use super::review::Unsaved;
use crate::config::masking::Vault;

const OUTDATED: &str =
    "The files have changed since this page read them. Reload it, which keeps your edits.";

pub struct Session {
    path: PathBuf,
    vault: Vault,
    /// The latest reading of the files.
    disk: OnDisk,
    /// The readings before it, which a draft may have been made from. A case's `version` is its place here.
    earlier: Vec<OnDisk>,
    /// By the id that a tab makes up each time that it loads.
    drafts: HashMap<String, Arc<Case>>,
    /// A new tab starts from this, so that closing one loses nothing.
    last_edited: Arc<Case>,
}

impl Session {
    pub fn open(path: &Path) -> Result<Self, String> {
        let mut vault = Vault::default();
        let disk = OnDisk::read(path, &mut vault, path == Path::new("proxy.yaml"))?;
        Ok(Self {
            path: path.into(),
            vault,
            last_edited: unedited(&disk, 0).into(),
            disk,
            earlier: Vec::new(),
            drafts: HashMap::new(),
        })
    }

    fn read_again(&mut self) -> Result<(), String> {
        if self.disk.has_changed() {
            let disk = OnDisk::read(&self.path, &mut self.vault, self.disk.is_the_demo)?;
            let mut earlier = std::mem::replace(&mut self.disk, disk);
            earlier.other_files.clear();
            self.earlier.push(earlier);
        }
        Ok(())
    }

    /// Drops this tab's edits.
    pub fn reset(&mut self, tab: &str) -> Result<(), String> {
        self.read_again()?;
        self.remember(tab, &unedited(&self.disk, self.earlier.len()));
        Ok(())
    }

    /// The case for a tab that has just loaded, with any change of the files merged into it. `former` is the id
    /// that the tab had before, which a duplicate of it has too.
    pub fn opening(&mut self, tab: &str, former: &str) -> Value {
        let draft = self.drafts.get(former).unwrap_or(&self.last_edited).clone();
        let merged = self
            .is_outdated(&draft)
            .then(|| self.merged(&draft))
            .transpose();
        let draft = merged.clone().ok().flatten().map_or(draft, Arc::new);
        let mut opening = json!(*draft);
        self.drafts.insert(tab.into(), draft);
        opening["file"] = self.path.display().to_string().into();
        opening["isTheDemo"] = self.disk.is_the_demo.into();
        opening["conflict"] = merged.err().into();
        opening
    }

    /// The case with what has changed in the files since it was made from them.
    pub fn merged(&mut self, case: &Case) -> Result<Case, String> {
        self.read_again()?;
        let (base, disk) = (self.base_of(case), &self.disk);
        let mut merged = Case {
            version: self.earlier.len(),
            rules: merge(&base.config, &case.rules, &disk.config)?,
            scripts: disk.scripts.clone(),
            ..case.clone()
        };
        for (name, edited) in &case.scripts {
            let base = base.scripts.get(name).map_or("", String::as_str);
            if edited != base {
                let on_disk = disk.scripts.get(name).map_or(base, String::as_str);
                let script =
                    merge(base, edited, on_disk).map_err(|why| format!("in {name}, {why}"))?;
                merged.scripts.insert(name.clone(), script);
            }
        }
        for (name, inputs) in &disk.inputs {
            let old = base.inputs.iter().find(|(own, _)| own == name);
            let key = name.clone().unwrap_or_default();
            let typed = match *name == case.provider {
                true => Some(&mut merged.inputs),
                false => merged.others.get_mut(&key),
            };
            match (typed, old) {
                // A sample that nobody has touched follows the file's first test.
                (Some(typed), Some((_, old))) if typed == old => typed.clone_from(inputs),
                // A provider that has only been renamed takes its sample along.
                (None, None) if disk.inputs.len() > base.inputs.len() => {
                    drop(merged.others.insert(key, inputs.clone()))
                }
                _ => {}
            }
        }
        Ok(merged)
    }

    fn base_of(&self, case: &Case) -> &OnDisk {
        self.earlier.get(case.version).unwrap_or(&self.disk)
    }

    pub fn remember(&mut self, tab: &str, case: &Case) {
        let draft = Arc::new(case.clone());
        let before = self.drafts.insert(tab.into(), draft.clone());
        let has_its_texts =
            |other: &Case| other.rules == case.rules && other.scripts == case.scripts;
        // A tab in which only the sample has changed must not push another tab's edits out.
        let loses_nothing =
            has_its_texts(&self.last_edited) || self.edits(&self.last_edited).is_empty();
        if before
            .is_none_or(|before| !has_its_texts(&before) || (*before != *case && loses_nothing))
        {
            self.last_edited = draft;
        }
    }

    pub fn is_outdated(&self, case: &Case) -> bool {
        case.version != self.earlier.len() || self.disk.has_changed()
    }

    pub fn other_files(&self) -> BTreeMap<String, String> {
        self.disk.other_files.clone()
    }

    /// Each file that saving would change: its name, and its text before and after, as the page knows it.
    fn edits<'a>(&'a self, case: &'a Case) -> Vec<(Option<&'a str>, &'a str, &'a str)> {
        let named = on_disk::script_names(&case.rules);
        let scripts = case.scripts.iter().filter_map(|(name, edited)| {
            let is_new = name == NEW_SCRIPT && named.contains(name);
            let before = self
                .base_of(case)
                .scripts
                .get(name)
                .map(String::as_str)
                .or(is_new.then_some(""))?;
            Some((Some(name.as_str()), before, edited.as_str()))
        });
        // The config comes last, since it may name a script that is new.
        let all = scripts.chain([(
            None,
            self.base_of(case).config.as_str(),
            case.rules.as_str(),
        )]);
        all.filter(|(_, before, after)| before != after).collect()
    }

    /// A unified diff, which is empty if nothing was edited.
    pub fn changes(&self, case: &Case) -> String {
        let patches = self.edits(case).into_iter().map(|(script, before, after)| {
            let name = self.path_of(script).display().to_string();
            let mut options = diffy::DiffOptions::new();
            options
                .set_original_filename(name.clone())
                .set_modified_filename(name);
            options.create_patch(before, after).to_string()
        });
        patches.collect()
    }

    /// What saving would write, unless something stands in its way.
    pub fn unsaved(&self, case: &Case) -> Result<Unsaved, String> {
        if self.is_outdated(case) {
            return Err(OUTDATED.into());
        }
        let config = self
            .vault
            .restore(&case.rules)
            .map_err(|why| format!("Nothing is saved: {why}."))?;
        let edits = self.edits(case);
        let is_anothers =
            |name: &str| !self.disk.scripts.contains_key(name) && self.path_of(Some(name)).exists();
        let is_written = |name: &String| edits.iter().any(|(script, ..)| *script == Some(name));
        let mut named = on_disk::script_names(&case.rules).into_iter();
        if let Some(name) =
            named.find(|name| !self.disk.scripts.contains_key(name) && !is_written(name))
        {
            return Err(format!(
                "Nothing is saved: the only script that this page can add is {NEW_SCRIPT}, not {name}."
            ));
        }
        if let Some(name) = edits
            .iter()
            .filter_map(|(script, ..)| *script)
            .find(|name| is_anothers(name))
        {
            return Err(format!(
                "Nothing is saved: there is a file {name} already. Rename that one."
            ));
        }
        Ok(Unsaved {
            path: self.path.clone(),
            config,
            scripts: case.scripts.clone(),
            masked: case.rules.clone(),
        })
    }

    pub fn save(&mut self, tab: &str, case: &Case) -> Result<(), String> {
        let config = self.unsaved(case)?.config;
        let edits = self.edits(case).into_iter();
        let files: Vec<_> = edits
            .map(|(script, _, text)| (self.path_of(script), script.map_or(&*config, |_| text)))
            .collect();
        let refusal = |path: &Path, error| {
            format!(
                "{} cannot be written: {error}. Your edits are still here.",
                path.display()
            )
        };
        // A script must not be saved without the config that goes with it.
        for (path, _) in files.iter().filter(|(path, _)| path.exists()) {
            on_disk::open_to_write(path).map_err(|error| refusal(path, error))?;
        }
        for (path, text) in &files {
            on_disk::write(path, text).map_err(|error| refusal(path, error))?;
        }
        self.read_again()?;
        let saved = Case {
            version: self.earlier.len(),
            rules: self.disk.config.clone(),
            ..case.clone()
        };
        self.remember(tab, &saved);
        Ok(())
    }

    fn path_of(&self, script: Option<&str>) -> PathBuf {
        script.map_or(self.path.clone(), |name| {
            self.path.with_file_name("").join(name)
        })
    }
}

fn unedited(disk: &OnDisk, version: usize) -> Case {
    let mut all = disk.inputs.iter().cloned();
    let (provider, inputs) = all.next().unwrap_or((None, Inputs::of(None)));
    Case {
        version,
        rules: disk.config.clone(),
        scripts: disk.scripts.clone(),
        provider,
        inputs,
        others: all
            .filter_map(|(name, inputs)| Some((name?, inputs)))
            .collect(),
        parked: BTreeMap::new(),
    }
}
