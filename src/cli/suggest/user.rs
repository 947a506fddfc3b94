//! Finds the fields that are the user's own, inside whatever envelope the provider has put around them.

use super::field::{Field, Step};
use super::spellings::{self, is_among};
use crate::claims::rules::near_name;
use crate::json::Json;

/// These objects hold more of the user whose object they stand in.
const PARTS: &str = "attributes attrs profile traits name meta details personal personalinfo contact contactinfo properties claims info";
const ENVELOPES: &str = "user data result results response payload body d ocs me person principal account identity entry entries resources value items users record";
/// Beside an envelope these are the envelope's own.
const OF_AN_ENVELOPE: &str = "id uuid guid name subject updated modified language lang";
/// The keys in these are a user's roles, even if each role has an id and a name.
const MEMBERSHIPS: &str = "roles groups memberof permissions entitlements authorities teams";
const MAX_DEPTH: usize = 6;

pub struct User<'a> {
    pub object: Field<'a>,
    /// Those of the user's object come first, and then those that stand beside its envelopes.
    pub fields: Vec<Field<'a>>,
}

pub fn find<'a>(root: &'a Json<'a>) -> User<'a> {
    let mut object = Field::root(root);
    let mut outside = Vec::new();
    while let Some(inner) = unwrap(&object, 0) {
        let beside = object
            .members()
            .filter(|it| !is_among(it.name(), OF_AN_ENVELOPE));
        outside.splice(0..0, beside.filter(|it| !inner.way.starts_with(&it.way)));
        object = inner;
    }
    let fields = [own_fields(&object), outside].concat();
    User { object, fields }
}

/// The member that holds the user, if this object is only an envelope.
fn unwrap<'a>(outer: &Field<'a>, depth: usize) -> Option<Field<'a>> {
    let own = claims_in(outer);
    let may_be_an_envelope = |inner: &Field| {
        let is_another = near_name::is_anothers(&spellings::key(inner.name()))
            || is_among(inner.name(), MEMBERSHIPS);
        is_among(inner.name(), ENVELOPES) || (own == 0 && !is_another)
    };
    let inner = outer
        .members()
        .filter(may_be_an_envelope)
        .filter_map(as_object);
    let inner = inner.filter(|_| depth < MAX_DEPTH).map(|inner| {
        let deeper = std::iter::successors(Some(inner.clone()), |it| unwrap(it, depth + 1));
        (deeper.last().map_or(0, |it| claims_in(&it)), inner)
    });
    let mut better: Vec<_> = inner.filter(|(claims, _)| *claims > own).collect();
    if better.len() > 1 {
        // Of two objects that each look like a person, only one with a known name is the user.
        better.retain(|(_, inner)| is_among(inner.name(), ENVELOPES));
    }
    <[_; 1]>::try_from(better).ok().map(|[(_, inner)]| inner)
}

fn as_object(field: Field) -> Option<Field> {
    match field.value {
        Json::Object(_) => Some(field),
        Json::List(items) => match &items[..] {
            [only @ Json::Object(_)] => Some(field.child(Step::Only, only)),
            _ => None,
        },
        _ => None,
    }
}

/// How many claims have a field with a fitting name.
fn claims_in(object: &Field) -> usize {
    let fields = own_fields(object);
    let is_named = |claim: &&str| {
        fields
            .iter()
            .any(|it| spellings::rank_for(claim, it).is_some())
    };
    spellings::claims().filter(is_named).count()
}

fn own_fields<'a>(object: &Field<'a>) -> Vec<Field<'a>> {
    let mut fields: Vec<Field> = object.members().collect();
    for part in object.members().filter(|it| is_among(it.name(), PARTS)) {
        let inside = [own_fields(&part), named_attributes(&part)].concat();
        // SCIM's `meta` is about the record, and only its time is a claim.
        let is_meta = is_among(part.name(), "meta");
        let is_kept = |it: &Field| !is_meta || spellings::rank_for("updated_at", it).is_some();
        fields.extend(inside.into_iter().filter(is_kept));
    }
    fields
}

/// The values in a list such as `[{"Name": "email", "Value": …}]`.
fn named_attributes<'a>(list: &Field<'a>) -> Vec<Field<'a>> {
    let Json::List(items) = list.value else {
        return Vec::new();
    };
    let attributes = items.iter().filter_map(|item| {
        let member = |names| {
            let mut members = item.as_object()?.iter();
            members.find(|(name, _)| {
                name.bytes().all(|it| it.is_ascii_alphabetic()) && is_among(name, names)
            })
        };
        let ((member, name), (holder, value)) = (member("name key type")?, member("value values")?);
        let named = Step::Named {
            member,
            name: name.as_text()?,
        };
        Some(list.child(named, item).child(Step::Member(holder), value))
    });
    attributes.collect()
}
