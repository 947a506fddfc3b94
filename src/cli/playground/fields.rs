//! The fields of the upstream's answer, each with the start of a rule that reads it.

use serde_json::{Value, json};

use crate::claims::rules::near_name;
use crate::claims::standard;
use crate::config::yaml::write::scalar;
use crate::json::Json;

const MAX_FIELDS: usize = 200;

pub fn of(document: &str) -> Vec<Value> {
    let mut fields = Vec::new();
    if let Ok(root) = Json::parse(document) {
        collect(&root, &mut Vec::new(), &mut fields);
    }
    fields
}

/// `None` in `way` is each element of a list.
fn collect<'a>(value: &'a Json, way: &mut Vec<Option<&'a str>>, fields: &mut Vec<Value>) {
    let children: Vec<(Option<&str>, &Json)> = match value {
        Json::Object(object) => object
            .iter()
            .map(|(name, member)| (Some(name), member))
            .collect(),
        Json::List(items) => items
            .first()
            .filter(|it| it.as_object().is_some())
            .map(|it| (None, it))
            .into_iter()
            .collect(),
        _ => Vec::new(),
    };
    if children.is_empty() && !way.is_empty() && fields.len() < MAX_FIELDS {
        let path = path(way);
        let is_typed = path.parse::<f64>().is_ok() || ["null", "~"].contains(&&*path);
        fields.push(json!({"path": path, "yaml": scalar(&path.replace("${", "$${"), is_typed), "claim": claim(way)}));
    }
    for (step, child) in children {
        way.push(step);
        collect(child, way, fields);
        way.pop();
    }
}

fn path(way: &[Option<&str>]) -> String {
    let is_word =
        |name: &str| !name.is_empty() && name.chars().all(|it| it.is_alphanumeric() || it == '_');
    match way {
        [Some(name)] if !name.starts_with('$') && !name.trim().is_empty() => (*name).into(),
        _ if way.iter().all(|step| step.is_some_and(is_word)) => {
            way.iter().flatten().copied().collect::<Vec<_>>().join(".")
        }
        _ => way
            .iter()
            .fold("$".into(), |path: String, step| match step {
                None => path + "[*]",
                Some(name)
                    if is_word(name) && !name.starts_with(|first: char| first.is_numeric()) =>
                {
                    path + "." + name
                }
                Some(name) => format!("{path}[{}]", Value::from(*name)),
            }),
    }
}

/// A standard claim's name if the field's is near one, else its own in snake case.
fn claim(way: &[Option<&str>]) -> String {
    let last = way.iter().flatten().last().copied().unwrap_or_default();
    let mut name = String::new();
    for word in last
        .rsplit(['/', ':'])
        .next()
        .unwrap_or(last)
        .split(|it: char| !it.is_alphanumeric())
    {
        let mut follows_a_small_letter = !name.is_empty();
        for (index, character) in word.chars().enumerate() {
            name.extend(
                (follows_a_small_letter && (index == 0 || character.is_uppercase())).then_some('_'),
            );
            name.extend(character.to_lowercase());
            follows_a_small_letter = !character.is_uppercase();
        }
    }
    match near_name::nearest(&name, standard::claims().filter(|claim| *claim != "sub")) {
        Some(standard) => standard.into(),
        None if name.is_empty() => "claim".into(),
        None => name,
    }
}
