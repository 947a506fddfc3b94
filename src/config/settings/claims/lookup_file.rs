//! The `lookup_file` step. Its file is read at load.

use std::sync::Arc;

use foldhash::HashSet;
use indexmap::map::Entry;

use crate::claims::rules::lookup_table::{LookupTable, comparable};
use crate::config::framework::diagnostic::{ConfigFile, Place, Severity};
use crate::config::framework::field::Field;
use crate::config::framework::kind::Kind;
use crate::config::framework::section::{Section, section};
use crate::config::framework::shape;
use crate::config::framework::values::{boolean, text};
use crate::config::spreadsheet::{self, Problem};
use crate::json::Json;

pub fn lookup_file() -> Kind<'static, Arc<LookupTable>> {
    let short = Kind::new(shape::text, |file| table(file, [None, None], false));
    short.or_mapping(section(long_form))
}

fn long_form(step: &Section) -> Option<Arc<LookupTable>> {
    let file = step
        .setting("file", "The CSV file, relative to the config's folder.")
        .required("add the name of the CSV file", text());
    let key = step
        .setting("key", "The heading of the column to look in.")
        .otherwise("the first")
        .optional(text());
    let value = step
        .setting("value", "The heading of the column that gives the result.")
        .otherwise("the second")
        .optional(text());
    let ignores_case = step
        .setting(
            "ignore_case",
            "Finds a key in any mix of upper and lower case.",
        )
        .or("false", boolean());
    table(file.and(step.get("file"))?, [key, value], ignores_case)
}

fn table(
    file: &Field,
    headings: [Option<String>; 2],
    ignores_case: bool,
) -> Option<Arc<LookupTable>> {
    let name = file.expanded()?;
    let (id, known) = ((name.clone(), headings, ignores_case), &file.loading.tables);
    if let Some(table) = known.borrow().get(&id) {
        return Some(table.clone());
    }
    let text = file.table_file()?;
    let report = |severity,
                  Problem {
                      line,
                      cause,
                      remedy,
                  }| {
        let path = file.loading.folder.join(&name).display().to_string();
        let source = Arc::new(ConfigFile::new(path, text.clone()));
        let span = source.span_of_line(line);
        let message = format!("{name}, line {line}: {cause}");
        (file.loading).report(severity, Some(Place { source, span }), message, remedy);
    };
    let sheet = spreadsheet::read(&text, id.1.each_ref().map(Option::as_deref));
    let sheet = sheet
        .map_err(|problem| report(Severity::Error, problem))
        .ok()?;
    (sheet.warning.into_iter()).for_each(|problem| report(Severity::Warning, problem));
    let table = Arc::new(LookupTable {
        file: Some(name.clone()),
        ..grouped(sheet.pairs, ignores_case)
    });
    known.borrow_mut().insert(id, table.clone());
    Some(table)
}

/// A key on several rows gives a list, which holds each value once.
fn grouped(mut pairs: Vec<[String; 2]>, ignores_case: bool) -> LookupTable {
    for [key, _] in &mut pairs {
        *key = comparable(key, ignores_case).into();
    }
    let mut table = LookupTable {
        ignores_case,
        ..LookupTable::default()
    };
    let mut seen = HashSet::default();
    for [key, value] in pairs.iter().filter(|pair| seen.insert(*pair)) {
        let value = Json::text(value.clone());
        match table.rows.entry(key.clone()) {
            Entry::Vacant(row) => drop(row.insert(value)),
            Entry::Occupied(row) => match row.into_mut() {
                Json::List(values) => values.push(value),
                first => *first = Json::List(vec![std::mem::take(first), value]),
            },
        }
    }
    table
}
