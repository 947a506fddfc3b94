//! The edits that are under way. They live in this process, so they outlast a reload of the page.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::case::{Case, Inputs};
use super::on_disk::{self, OnDisk};
use crate::cli::demo::STARTER_CONFIG;
use crate::config::masking::Vault;

/// The only script that the page can add.
const NEW_SCRIPT: &str = "procedure.js";
const OUTDATED: &str =
    "The files have changed since this page read them. Reload it, which keeps your edits.";

pub struct Session {
    path: PathBuf,
    vault: Vault,
    /// What the edits were made to, with its config as the page was given it.
    base: OnDisk,
    masked_base: String,
    case: Case,
}

impl Session {
    pub fn open(path: &Path) -> Result<Self, String> {
        let base = OnDisk::read(path)?;
        let mut session = Self {
            path: path.into(),
            vault: Vault::default(),
            base: base.clone(),
            masked_base: String::new(),
            case: Case::default(),
        };
        session.start_from(base)?;
        Ok(session)
    }

    /// Drops all edits.
    pub fn reset(&mut self) -> Result<(), String> {
        self.start_from(OnDisk::read(&self.path)?)
    }

    fn start_from(&mut self, base: OnDisk) -> Result<(), String> {
        let mut all = base.inputs.iter().cloned();
        let (provider, inputs) = all.next().unwrap_or((None, Inputs::of(None)));
        self.masked_base = self.mask(&base.config)?;
        self.case = Case {
            version: self.case.version + 1,
            rules: self.masked_base.clone(),
            scripts: base.scripts.clone(),
            provider,
            inputs,
            others: all
                .filter_map(|(name, inputs)| Some((name?, inputs)))
                .collect(),
        };
        self.base = base;
        Ok(())
    }

    /// The demo's config is public, and its comments are what a newcomer reads first.
    fn mask(&mut self, config: &str) -> Result<String, &'static str> {
        match config == STARTER_CONFIG {
            true => Ok(config.into()),
            false => self.vault.mask(config),
        }
    }

    /// The case for a page that has just loaded, with any change of the files merged into it.
    pub fn opening(&mut self) -> Value {
        let merged = self.base.has_changed().then(|| self.merge_with_the_disk());
        let mut opening = json!(self.case);
        opening["file"] = self.path.display().to_string().into();
        opening["conflict"] = merged.and_then(Result::err).into();
        opening
    }

    fn merge_with_the_disk(&mut self) -> Result<(), String> {
        let disk = OnDisk::read(&self.path)?;
        let merge = |base: &str, edited: &str, on_disk: &str| {
            diffy::merge(base, edited, on_disk)
                .map_err(|_| "it has changed in the same lines as your edits")
        };
        let masked_disk = self.mask(&disk.config)?;
        let rules = merge(&self.masked_base, &self.case.rules, &masked_disk)?;
        let mut scripts = disk.scripts.clone();
        for (name, edited) in &self.case.scripts {
            let base = self.base.scripts.get(name).map_or("", String::as_str);
            if edited != base {
                let on_disk = disk.scripts.get(name).map_or(base, String::as_str);
                scripts.insert(name.clone(), merge(base, edited, on_disk)?);
            }
        }
        for (name, inputs) in &disk.inputs {
            let old = self.base.inputs.iter().find(|(own, _)| own == name);
            let typed = match name {
                name if *name == self.case.provider => &mut self.case.inputs,
                name => (self.case.others.entry(name.clone().unwrap_or_default()))
                    .or_insert(inputs.clone()),
            };
            // A sample that nobody has touched follows the file's first test.
            if old.is_some_and(|(_, old)| json!(old) == json!(typed)) {
                *typed = inputs.clone();
            }
        }
        (self.case.rules, self.case.scripts) = (rules, scripts);
        (self.base, self.masked_base) = (disk, masked_disk);
        self.case.version += 1;
        Ok(())
    }

    /// A second tab may still hold an older reading of the files, which must not replace the newer.
    pub fn remember(&mut self, case: &Case) {
        if case.version == self.case.version {
            self.case = case.clone();
        }
    }

    pub fn is_outdated(&self, case: &Case) -> bool {
        case.version != self.case.version || self.base.has_changed()
    }

    pub fn other_files(&self) -> BTreeMap<String, String> {
        self.base.other_files.clone()
    }

    /// Each file that saving would change: its name, and its text before and after, as the page knows it.
    fn edits<'a>(&'a self, case: &'a Case) -> Vec<(Option<&'a str>, &'a str, &'a str)> {
        let named = on_disk::script_names(&case.rules);
        let scripts = case.scripts.iter().filter_map(|(name, edited)| {
            let is_new = name == NEW_SCRIPT && named.contains(name);
            let before = self
                .base
                .scripts
                .get(name)
                .map(String::as_str)
                .or(is_new.then_some(""))?;
            Some((Some(name.as_str()), before, edited.as_str()))
        });
        // The config comes last, since it may name a script that is new.
        let all = scripts.chain([(None, self.masked_base.as_str(), case.rules.as_str())]);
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

    pub fn save(&mut self, case: &Case) -> Result<(), String> {
        if self.is_outdated(case) {
            return Err(OUTDATED.into());
        }
        let config = self
            .vault
            .restore(&case.rules)
            .map_err(|why| format!("Nothing is saved: {why}."))?;
        let edits = self.edits(case);
        let is_anothers =
            |name: &str| !self.base.scripts.contains_key(name) && self.path_of(Some(name)).exists();
        let is_written = |name: &String| edits.iter().any(|(script, ..)| *script == Some(name));
        let mut named = on_disk::script_names(&case.rules).into_iter();
        if let Some(name) =
            named.find(|name| !self.base.scripts.contains_key(name) && !is_written(name))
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
        for (script, _, text) in edits {
            let path = self.path_of(script);
            on_disk::write(&path, script.map_or(&config, |_| text)).map_err(|error| {
                format!(
                    "{} cannot be written: {error}. Your edits are still here.",
                    path.display()
                )
            })?;
        }
        self.base = OnDisk::read(&self.path)?;
        self.masked_base = self.mask(&self.base.config.clone())?;
        self.case = Case {
            version: case.version + 1,
            rules: self.masked_base.clone(),
            ..case.clone()
        };
        Ok(())
    }

    fn path_of(&self, script: Option<&str>) -> PathBuf {
        script.map_or(self.path.clone(), |name| {
            self.path.with_file_name("").join(name)
        })
    }
}
