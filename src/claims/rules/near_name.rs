//! "Did you mean …?", for a key of the config and for a path that found nothing.

use crate::json::Json;

/// Keeps a search quick in a document of any size.
const MAX_NAMES: usize = 2000;
/// In place of a number of slips, it allows a name whose end is missing.
const CUT_SHORT: usize = usize::MAX;

/// The known name that `written` is most likely a slip for.
pub fn nearest<'a>(written: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    closest(written, known, plain(written).len().div_ceil(4))
}

fn closest<'a>(
    written: &str,
    known: impl IntoIterator<Item = &'a str>,
    slips: usize,
) -> Option<&'a str> {
    let written = plain(written);
    known
        .into_iter()
        .map(|name| (strsim::osa_distance(&written, &plain(name)), name))
        .filter(|(distance, _)| *distance <= slips)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, name)| name)
}

fn plain(name: &str) -> String {
    let letters = name
        .chars()
        .take(128)
        .filter(|character| character.is_alphanumeric());
    letters.collect::<String>().to_lowercase()
}

/// `written` with the names put right that are another case, a typo, cut short, or one level deeper.
pub fn path_in(root: &Json, written: &str) -> Option<String> {
    let meant = match written.strip_prefix('$') {
        Some(_) => query_in(root, written),
        None => member(root, written)
            .map(|(name, _)| name)
            .or_else(|| dotted_in(root, written)),
    };
    meant.filter(|meant| meant != written)
}

fn dotted_in(root: &Json, written: &str) -> Option<String> {
    let mut value = root;
    let mut meant = Vec::new();
    for part in written.split('.') {
        let (name, indexes) = part.split_at(part.find('[').unwrap_or(part.len()));
        let (name, child) = match name {
            "" => (String::new(), value),
            name => member(value, name)?,
        };
        meant.push(name + indexes);
        value = if indexes.is_empty() {
            child
        } else {
            child.elements().first()?
        };
    }
    Some(meant.join("."))
}

/// The way from `parent` to the member that `name` stands for.
fn member<'v>(parent: &'v Json<'v>, name: &str) -> Option<(String, &'v Json<'v>)> {
    let own = |parent: &'v Json<'v>, slips| {
        let object = parent.as_object()?;
        let names = object.iter().take(MAX_NAMES).map(|(name, _)| name);
        let found = match object.get(name) {
            Some(_) => name,
            None if slips == CUT_SHORT => completion(name, names)?,
            None => closest(name, names, slips)?,
        };
        Some((found.to_owned(), object.get(found)?))
    };
    let inside = |value: &'v Json<'v>, slips| match value {
        Json::List(items) => {
            own(items.first()?, slips).map(|(name, it)| (format!("[0].{name}"), it))
        }
        _ => own(value, slips).map(|(name, it)| (format!(".{name}"), it)),
    };
    let deeper = |slips| match parent {
        Json::Object(object) => object.iter().take(MAX_NAMES).find_map(|(outer, value)| {
            inside(value, slips).map(|(way, found)| (format!("{outer}{way}"), found))
        }),
        list => inside(list, slips),
    };
    let typos = typos_in(name);
    own(parent, 0)
        .or_else(|| deeper(0))
        .or_else(|| own(parent, typos))
        .or_else(|| deeper(typos))
        .or_else(|| own(parent, CUT_SHORT))
}

/// The shortest name that `written` is the start of, as `member` is of `memberOf`.
fn completion<'a>(written: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let written = plain(written);
    let completes = |name: &&str| {
        let name = plain(name);
        written.len() >= 3 && name.starts_with(&written) && 2 * name.len() <= 3 * written.len()
    };
    known
        .into_iter()
        .filter(completes)
        .min_by_key(|name| name.len())
}

/// In a short name, such as `cn` beside `sn`, one letter makes another word.
fn typos_in(name: &str) -> usize {
    match plain(name).len() {
        0..=3 => 0,
        4..=8 => 1,
        _ => 2,
    }
}

/// Puts right each `.name` of a JSONPath that the document has nowhere.
fn query_in(root: &Json, written: &str) -> Option<String> {
    let mut known = Vec::new();
    collect_names(root, &mut known);
    let mut parts = written.split('.');
    let mut meant = vec![parts.next()?.to_owned()];
    for part in parts {
        let end = part.find(|it: char| !it.is_alphanumeric() && it != '_');
        let (name, rest) = part.split_at(end.unwrap_or(part.len()));
        let is_there = name.is_empty() || known.contains(&name);
        let near = (!is_there).then(|| {
            closest(name, known.iter().copied(), typos_in(name))
                .or(completion(name, known.iter().copied()))
        });
        meant.push(format!("{}{rest}", near.flatten().unwrap_or(name)));
    }
    Some(meant.join("."))
}

fn collect_names<'v>(value: &'v Json, names: &mut Vec<&'v str>) {
    match value {
        _ if names.len() >= MAX_NAMES => {}
        Json::List(items) => items.iter().for_each(|item| collect_names(item, names)),
        Json::Object(object) => {
            for (name, member) in object.iter().take(MAX_NAMES) {
                names.push(name);
                collect_names(member, names);
            }
        }
        _ => {}
    }
}
