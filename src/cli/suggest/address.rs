//! `address`, from an object, a list of objects, loose fields or one text.

use serde_json::{Value, json};

use super::field::{Field, Step};
use super::guess::{Guess, rule_text};
use super::spellings::{self, is_among};
use super::values::unlike;
use crate::claims::standard::repair;
use crate::config::yaml::write;
use crate::json::Json;

const NAMES: &str = "address addresses postaladdress homeaddress mailingaddress";
/// Each member with its spellings, and two made-up values.
const MEMBERS: [(&str, &str, [&str; 2]); 6] = [
    (
        "formatted",
        "formatted formattedaddress",
        ["1 Sample Road, Sampleton", "2 Trial Lane, Trialby"],
    ),
    (
        "street_address",
        "streetaddress street street1 addressline1 address1 line1",
        ["1 Sample Road", "2 Trial Lane"],
    ),
    ("locality", "locality city town l", ["Sampleton", "Trialby"]),
    (
        "region",
        "region stateorprovince state province st",
        ["Sampleshire", "Trialmark"],
    ),
    (
        "postal_code",
        "postalcode postcode zipcode zip",
        ["SA9 8PL", "TR7 6AL"],
    ),
    (
        "country",
        "country countryname co countrycode c",
        ["Sampland", "Trialia"],
    ),
];
/// Among loose fields, `state` may be the account's.
const ACCOUNT_STATES: &str =
    "active inactive enabled disabled blocked locked pending suspended deleted ok";

pub fn guess<'a>(fields: &[Field<'a>]) -> Option<Guess<'a>> {
    let named = || fields.iter().filter(|field| is_among(field.name(), NAMES));
    named()
        .find_map(of_object)
        .or_else(|| of_loose_fields(fields))
        .or_else(|| named().find_map(of_text))
}

/// Each member that one of the fields can fill, with a made-up value.
fn parts<'a>(fields: &[Field<'a>]) -> Vec<(&'static str, Field<'a>, Value)> {
    let found = MEMBERS.iter().filter_map(|(member, names, made_up)| {
        let ranked = fields.iter().filter_map(|field| {
            let text = field
                .value
                .unwrapped()
                .as_text()
                .filter(|_| !repair::is_blank(field.value))?;
            let is_no_place = is_among(text, ACCOUNT_STATES)
                || (*member == "country" && !text.contains(char::is_alphabetic));
            let rank =
                spellings::rank(&spellings::key(field.name()), names).filter(|_| !is_no_place)?;
            Some((rank, field, unlike(text, *made_up)))
        });
        let (_, field, made_up) = ranked.min_by_key(|(rank, ..)| *rank)?;
        Some((*member, field.clone(), made_up.into()))
    });
    found.collect()
}

fn object_rule(rules: impl Iterator<Item = (&'static str, String)>) -> Option<String> {
    let members: Vec<String> = rules
        .map(|(member, rule)| format!("{member}: {rule}"))
        .collect();
    Some(format!("{{object: {{{}}}}}", members.join(", ")))
}

fn of_object<'a>(field: &Field<'a>) -> Option<Guess<'a>> {
    let entry = match field.value {
        Json::List(items) => field.child(Step::Only, items.first()?),
        _ => field.clone(),
    };
    let parts = Some(parts(&entry.members().collect::<Vec<_>>())).filter(|it| !it.is_empty())?;
    let is_a_list = matches!(field.value, Json::List(_));
    let is_standard = !is_a_list && parts.iter().all(|(member, part, _)| *member == part.name());
    let rules = parts.iter().map(|(member, part, _)| match is_a_list {
        true => (
            *member,
            rule_text(
                field,
                &[format!("{{primary: {}}}", write::text(part.name()))],
            ),
        ),
        false => (*member, rule_text(part, &[])),
    });
    Some(Guess {
        claim: "address",
        rule: match is_standard {
            true => (!field.is_the_claim("address")).then(|| rule_text(field, &[])),
            false => object_rule(rules),
        },
        reason: "its members are those of a postal address".into(),
        reads: parts
            .into_iter()
            .map(|(_, part, made_up)| (part, made_up))
            .collect(),
    })
}

/// A country or a region alone may be that of a server, or of a phone.
fn of_loose_fields<'a>(fields: &[Field<'a>]) -> Option<Guess<'a>> {
    let mut parts = parts(fields);
    parts.retain(|(member, ..)| *member != "formatted");
    let has_a_place = parts
        .iter()
        .any(|(member, ..)| !["region", "country"].contains(member));
    (has_a_place && parts.len() > 1).then(|| Guess {
        claim: "address",
        rule: object_rule(
            parts
                .iter()
                .map(|(member, part, _)| (*member, rule_text(part, &[]))),
        ),
        reason: "these fields together make a postal address".into(),
        reads: parts
            .into_iter()
            .map(|(_, part, made_up)| (part, made_up))
            .collect(),
    })
}

fn of_text<'a>(field: &Field<'a>) -> Option<Guess<'a>> {
    // An e-mail address, an IP address and a wallet's have no space.
    let text = field
        .value
        .unwrapped()
        .as_text()
        .filter(|text| text.trim().contains(' '))?;
    let made_up = unlike(text, MEMBERS[0].2);
    let (steps, made_up) = match text.contains('$') {
        true => (
            vec!["{split: $}".into(), r#"{join: "\n"}"#.into()],
            made_up.replace(", ", "$"),
        ),
        false => (Vec::new(), made_up.into()),
    };
    let reason = "it is a postal address in one text".into();
    Some(Guess::of_field(
        "address",
        field.clone(),
        &steps,
        reason,
        json!(made_up),
    ))
}
