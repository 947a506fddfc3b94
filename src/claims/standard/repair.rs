//! Gives standard claims their types. What has one reading is repaired; what has none, or several,
//! is not guessed.

use super::dates;
use super::definitions::{ADDRESS_MEMBERS, ClaimType};
use crate::json::{Json, Object};

#[derive(Debug, PartialEq)]
pub enum Reading<'a> {
    Proper(Json<'a>),
    Repaired(Json<'a>),
    Absent,
    Unusable,
}

impl<'a> Reading<'a> {
    pub fn value(self) -> Option<Json<'a>> {
        match self {
            Self::Proper(value) | Self::Repaired(value) => Some(value),
            Self::Absent | Self::Unusable => None,
        }
    }

    fn compared(before: &Json, after: Option<Json<'a>>) -> Self {
        match after {
            Some(after) if after == *before => Self::Proper(after),
            Some(after) => Self::Repaired(after),
            None => Self::Unusable,
        }
    }
}

pub fn read<'a>(claim: &str, value: Json<'a>) -> Reading<'a> {
    match ClaimType::of(claim) {
        Some(kind) => read_as(kind, value),
        None if value.has_value() => Reading::Proper(value),
        None => Reading::Absent,
    }
}

/// The claim as it would leave, if the object has a usable one.
pub fn usable<'a>(object: &'a Object<'a>, claim: &str) -> Option<Json<'a>> {
    read(claim, object.get(claim)?.borrowed()).value()
}

/// What was expected of a value that `read` finds unusable: a format, or a range.
pub fn why_unusable(claim: &str, value: &Json) -> &'static str {
    let value = value.unwrapped();
    let text = value.as_text().unwrap_or_default().trim();
    match ClaimType::of(claim).unwrap_or(ClaimType::Text) {
        _ if matches!(value, Json::List(_)) => "expected one value, not a list of several",
        ClaimType::Text => "expected text or a number",
        ClaimType::Boolean => "expected true, false, yes, no, y, n, 1 or 0",
        ClaimType::Time if dates::could_be_a_compact_date(text) => {
            "these digits could be a date or seconds; add a `date` step"
        }
        ClaimType::Time if dates::token_time(value).is_some() => {
            "expected a time from 1990 to a day from now"
        }
        ClaimType::Time => "expected seconds, milliseconds, RFC 3339 or LDAP generalized time",
        ClaimType::Birthdate if dates::birthdate(text).is_some() => {
            "expected a date from 1850 to today"
        }
        ClaimType::Birthdate => {
            "expected a real date as YYYY-MM-DD, or a `date` step for another format"
        }
        ClaimType::Locale => "expected text such as en-US, or an object with a `language`",
        ClaimType::Address => "expected text, or an object with members such as `locality`",
    }
}

fn read_as(kind: ClaimType, value: Json) -> Reading {
    match (kind, value) {
        (_, value) if is_blank(&value) => Reading::Absent,
        (_, Json::List(mut items)) if items.len() <= 1 => {
            match items.pop().map(|only| read_as(kind, only)) {
                Some(Reading::Proper(only)) => Reading::Repaired(only),
                other => other.unwrap_or(Reading::Absent),
            }
        }
        (ClaimType::Text, text @ Json::Text(_)) => Reading::Proper(text),
        (ClaimType::Text, Json::Number(digits)) => Reading::Repaired(Json::Text(digits)),
        (ClaimType::Text, _) => Reading::Unusable,
        (ClaimType::Boolean, value) => Reading::compared(&value, boolean(&value).map(Json::Bool)),
        (ClaimType::Time, value) => {
            Reading::compared(&value, dates::update_time(&value).map(Json::integer))
        }
        (ClaimType::Birthdate, value) => Reading::compared(
            &value,
            value
                .as_text()
                .and_then(dates::possible_birthdate)
                .map(Json::text),
        ),
        (ClaimType::Locale, value) => Reading::compared(&value, locale(&value).map(Json::text)),
        (ClaimType::Address, value) => address(value),
    }
}

/// `null` and `NULL` are a database's missing value written out. The surname Null is not.
pub fn is_blank(value: &Json) -> bool {
    !value.has_value() || matches!(value, Json::Text(text) if text == "null" || text == "NULL")
}

/// Blank, `[]` or `{}`.
pub fn is_empty(value: &Json) -> bool {
    match value {
        Json::List(items) => items.is_empty(),
        Json::Object(object) => object.iter().len() == 0,
        scalar => is_blank(scalar),
    }
}

pub fn boolean(value: &Json) -> Option<bool> {
    if let Json::Bool(flag) = value {
        return Some(*flag);
    }
    let text = value.as_text()?.trim();
    let is_any = |words: [&str; 4]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    is_any(["true", "yes", "y", "1"])
        .then_some(true)
        .or_else(|| is_any(["false", "no", "n", "0"]).then_some(false))
}

/// `false`, also as directories write it: as text, or in a list of one.
pub fn is_false(value: &Json) -> bool {
    match value.unwrapped() {
        Json::Text(text) => text.trim().eq_ignore_ascii_case("false"),
        other => *other == Json::Bool(false),
    }
}

fn locale(value: &Json) -> Option<String> {
    match value {
        Json::Object(parts) => locale_of_parts(parts),
        Json::Text(text) if text.trim_start().starts_with('{') => {
            locale_of_parts(&Object::parse(text).ok()?)
        }
        other => other.as_text().map(|tag| tag.replace('_', "-")),
    }
}

/// Java's `Locale` as JSON: a language, and perhaps a script and a country.
fn locale_of_parts(parts: &Object) -> Option<String> {
    let is_letters = |text: &str| text.bytes().all(|byte| byte.is_ascii_alphabetic());
    let part = |name| parts.get(name).filter(|value| !is_blank(value));
    let language = part("language")?
        .as_text()
        .filter(|text| matches!(text.len(), 2 | 3) && is_letters(text))?;
    let mut tag = language.to_ascii_lowercase();
    if let Some(script) = part("script") {
        let script = script
            .as_text()
            .filter(|text| text.len() == 4 && is_letters(text))?;
        tag = format!("{tag}-{script}");
    }
    if let Some(country) = part("country") {
        let is_region = |text: &&str| match text.len() {
            2 => is_letters(text),
            3 => text.bytes().all(|byte| byte.is_ascii_digit()),
            _ => false,
        };
        tag = format!(
            "{tag}-{}",
            country.as_text().filter(is_region)?.to_ascii_uppercase()
        );
    }
    Some(tag)
}

fn address(value: Json) -> Reading {
    match value {
        Json::Object(object) => address_members(object),
        Json::Text(text) if text.trim_start().starts_with('{') => {
            match Object::parse(&text).map(address_members) {
                Ok(Reading::Proper(address) | Reading::Repaired(address)) => {
                    Reading::Repaired(address.owned())
                }
                Ok(Reading::Absent) => Reading::Absent,
                // Broken JSON is not an address to print on an envelope, and may hold anything.
                Ok(Reading::Unusable) | Err(_) => Reading::Unusable,
            }
        }
        Json::Text(text) if text.trim_start().starts_with('[') && Json::parse(&text).is_ok() => {
            Reading::Unusable
        }
        text @ Json::Text(_) => {
            Reading::Repaired(Json::Object(Object::from_iter([("formatted", text)])))
        }
        _ => Reading::Unusable,
    }
}

fn address_members(object: Object) -> Reading {
    let mut members = Vec::new();
    let mut changed = false;
    let mut lost = false;
    for (name, value) in object.into_members() {
        let known = ADDRESS_MEMBERS.contains(&&*name);
        let reading = if known {
            read_as(ClaimType::Text, value)
        } else {
            Reading::Unusable
        };
        changed |= !matches!(reading, Reading::Proper(_));
        lost |= reading == Reading::Unusable;
        members.extend(reading.value().map(|text| (name, text)));
    }
    match (members.is_empty(), changed) {
        (true, _) if lost => Reading::Unusable,
        (true, _) => Reading::Absent,
        (false, true) => Reading::Repaired(Json::Object(Object::new(members))),
        (false, false) => Reading::Proper(Json::Object(Object::new(members))),
    }
}
