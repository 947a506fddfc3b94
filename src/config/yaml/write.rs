//! Values as YAML that a config reads back unchanged, each on one line.

use crate::json::Json;

/// Text for a setting, with quotes only where it needs them.
pub fn text(text: &str) -> String {
    let is_typed = text.parse::<f64>().is_ok() || ["null", "~", "true", "false"].contains(&text);
    scalar(&text.replace("${", "$${"), is_typed)
}

/// No variable is expanded in a key.
pub fn key(name: &str) -> String {
    scalar(name, ["null", "~"].contains(&name))
}

/// Text as YAML, plain where that is safe in any place.
fn scalar(text: &str, is_quoted: bool) -> String {
    let is_harmless =
        |character: char| character.is_alphanumeric() || "_-./^$@+=*~() ".contains(character);
    let starts_well = text
        .starts_with(|first: char| first.is_alphanumeric() || "_^$/+~".contains(first))
        || text.parse::<f64>().is_ok();
    let has_only_inner_colons = !text.contains(": ") && !text.ends_with([':', ' ']);
    let is_plain = starts_well
        && has_only_inner_colons
        && text
            .chars()
            .all(|character| is_harmless(character) || character == ':');
    match is_plain && !is_quoted {
        true => text.into(),
        false => quoted(text),
    }
}

/// JSON is YAML, but for what the config takes for a variable and what YAML forbids in a file.
pub fn json(value: &Json) -> String {
    match value {
        Json::Text(text) => quoted(&text.replace("${", "$${")),
        Json::List(items) => format!(
            "[{}]",
            items.iter().map(json).collect::<Vec<_>>().join(", ")
        ),
        Json::Object(object) => {
            let members = object
                .iter()
                .map(|(name, member)| format!("{}: {}", quoted(name), json(member)));
            format!("{{{}}}", members.collect::<Vec<_>>().join(", "))
        }
        scalar => scalar.to_string(),
    }
}

fn quoted(text: &str) -> String {
    let is_unseen = |it: char| {
        it.is_control()
            || matches!(
                it,
                '\u{a0}' | '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}'
            )
    };
    let escaped = |it: char| {
        if is_unseen(it) {
            format!("\\u{:04x}", u32::from(it))
        } else {
            it.into()
        }
    };
    Json::text(text).to_string().chars().map(escaped).collect()
}
