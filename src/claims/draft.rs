//! Claims that have their types but have not passed the filter.

use foldhash::HashSet;

use super::access::Withheld;
use super::explain::trace::Tracer;
use super::policy::Filter;
use super::standard;
use super::standard::email_and_phone::{AddressPair, PAIRS};
use super::standard::repair::{self, Reading};
use crate::json::{Json, Object, Text};

#[derive(Default)]
pub struct Draft<'a> {
    pub subject: Option<Text<'a>>,
    pub claims: Vec<(Text<'a>, Json<'a>)>,
    pub withheld: Vec<(Text<'a>, Withheld)>,
    pub repaired: Vec<Text<'a>>,
    pub valueless: Vec<&'a str>,
    /// The claims that a procedure has set, changed or dropped. Only `filter: report` asks, so only that keeps them.
    changed: Option<HashSet<String>>,
}

impl<'a> Draft<'a> {
    pub fn new() -> Self {
        Self {
            claims: Vec::with_capacity(16),
            withheld: Vec::with_capacity(16),
            ..Self::default()
        }
    }

    /// Repairs the value, and keeps it if it is usable.
    pub fn add(&mut self, name: Text<'a>, value: Json<'a>, tracer: &mut Tracer) {
        let value = match repair::read(&name, value) {
            Reading::Absent => return,
            Reading::Unusable => return self.withheld.push((name, Withheld::Unusable)),
            Reading::Proper(value) => value,
            Reading::Repaired(value) => {
                tracer.on(&name).note(|| "repair".into(), Some(&value));
                self.repaired.push(name.clone());
                value
            }
        };
        match value {
            Json::Text(subject) if name == "sub" => self.subject = Some(subject),
            value => self.claims.push((name, value)),
        }
    }

    pub fn has(&self, claim: &str) -> bool {
        self.get(claim).is_some()
    }

    pub fn get(&self, claim: &str) -> Option<&Json<'a>> {
        let found = self.claims.iter().find(|(name, _)| name == claim);
        found.map(|(_, value)| value)
    }

    pub fn remove(&mut self, claim: &str) {
        self.claims.retain(|(name, _)| name != claim);
        self.withheld.retain(|(name, _)| name != claim);
        self.repaired.retain(|name| name != claim);
    }

    fn note_change(&mut self, claim: &str) {
        if let Some(changed) = &mut self.changed {
            changed.insert(claim.into());
        }
    }

    pub fn changed_by_procedure(&self, claim: &str) -> bool {
        self.changed.as_ref().is_some_and(|it| it.contains(claim))
    }

    /// Without its address, a flag would be taken to speak of whichever one the client has.
    pub fn withhold_flag(&mut self, pair: &AddressPair) {
        let is_flag = |(name, _): &mut (Text, Json)| standard::untagged(name) == pair.flag;
        for (name, _) in self.claims.extract_if(.., is_flag) {
            self.repaired.retain(|repaired| *repaired != name);
            self.withheld.push((name, Withheld::Unverified));
        }
    }

    pub fn to_object(&self) -> Object<'static> {
        let subject = self
            .subject
            .as_deref()
            .map(|subject| ("sub".to_owned(), Json::text(subject.to_owned())));
        let claims = self
            .claims
            .iter()
            .map(|(name, value)| (name.to_string(), value.owned()));
        subject.into_iter().chain(claims).collect()
    }

    /// Takes a procedure's result in place of the default data. `sub` stays unless the result has
    /// its own.
    pub fn replace_with(&mut self, returned: Object<'static>, filter: Filter, tracer: &mut Tracer) {
        self.changed = (filter == Filter::Report).then(HashSet::default);
        let before = Object::new(std::mem::take(&mut self.claims));
        let keeps_subject = returned
            .value("sub")
            .is_none_or(|sub| sub.as_text() == self.subject.as_deref());
        let is_unchanged = |name: &str, value: Option<&Json>| match name {
            "sub" => keeps_subject,
            _ => before.get(name) == value,
        };
        self.repaired
            .retain(|name| is_unchanged(name, returned.get(name)));
        self.withheld
            .retain(|(name, _)| returned.value(name).is_none());
        for (name, _) in before
            .iter()
            .filter(|(name, _)| returned.get(name).is_none())
        {
            tracer.on(name).note(|| "procedure".into(), None);
            self.note_change(name);
        }

        let moved = flags_whose_address_moved(&before, &returned);
        for (name, value) in returned.into_members() {
            if !is_unchanged(&name, Some(&value)) {
                tracer.on(&name).note(|| "procedure".into(), Some(&value));
                self.note_change(&name);
            }
            let has_moved =
                AddressPair::of_flag(&name).is_some_and(|pair| moved.contains(&pair.flag));
            if has_moved && repair::read(&name, value.borrowed()).value() == Some(Json::Bool(true))
            {
                self.withheld.push((name, Withheld::Unverified));
            } else {
                self.add(name, value, tracer);
            }
        }
        self.withhold_flags_of_unusable_addresses();
    }

    pub fn withhold_flags_of_unusable_addresses(&mut self) {
        for pair in &PAIRS {
            if self
                .withheld
                .contains(&(pair.address.into(), Withheld::Unusable))
            {
                self.withhold_flag(pair);
            }
        }
    }
}

fn flags_whose_address_moved(before: &Object, after: &Object) -> Vec<&'static str> {
    let was_verified = |pair: &&AddressPair| before.get(pair.flag) == Some(&Json::Bool(true));
    let has_moved = |pair: &&AddressPair| {
        let address = repair::usable(after, pair.address);
        address.is_some() && !pair.same(before.get(pair.address), address.as_ref())
    };
    PAIRS
        .iter()
        .filter(was_verified)
        .filter(has_moved)
        .map(|pair| pair.flag)
        .collect()
}
