//! What the rules of one request read: the upstream's document, the token's facts, and what the data
//! sources gave.

use std::cell::OnceCell;

use foldhash::HashSet;

use super::grant::Grant;
use super::lift::{self, Lifted};
use super::original::{Kind, Memory, Original};
use super::place::{Fetched, FetchedSources, NOT_ITS_TOKEN, Place, UNDECIDED};

use crate::claims::error::ClaimsError;
use crate::claims::explain::trace::Tracer;

use crate::claims::rules::budget::Budget;
use crate::claims::rules::path::{Document, Path};
use crate::claims::standard::repair;
use crate::json::{Json, Object, Text};

pub struct Inputs<'a> {
    pub grant: &'a Grant,
    /// It is set where the claims are made for what takes its place.
    pub original: Option<&'a Original>,
    /// It is `false` where `upstream` is the original's payload alone.
    pub has_userinfo: bool,
    /// After `lift`.
    pub upstream: Document<'a>,
    pub budget: Budget,
    pub(crate) lifted: Lifted,
    token: OnceCell<Document<'static>>,
    fetched: &'a FetchedSources,
    sources: Vec<(&'a str, Document<'a>)>,
    /// It is set where `upstream` was merged from two documents.
    pub merged: Option<Box<Merged<'a>>>,
}

/// What the rules would read if they had only one of the two documents.
pub struct Merged<'a> {
    pub userinfo: Inputs<'a>,
    pub original: Inputs<'a>,
    /// The members that only the ID token had.
    filled: HashSet<String>,
}

impl<'a> Inputs<'a> {
    pub fn new(document: Object<'a>, grant: &'a Grant) -> Self {
        Self {
            grant,
            original: None,
            has_userinfo: true,
            upstream: Document::new(
                Json::Object(document),
                grant.client.as_deref().map(Into::into),
            ),
            budget: Budget::default(),
            lifted: Lifted::default(),
            token: OnceCell::new(),
            fetched: &[],
            sources: Vec::new(),
            merged: None,
        }
    }

    pub(crate) fn lifted(self, path: &Path) -> Self {
        let (document, lifted) = lift::apply(self.upstream, path);
        Self {
            lifted,
            original: self.original,
            has_userinfo: self.has_userinfo,
            ..Self::new(document, self.grant)
        }
    }

    /// Fills in the members that this document lacks from the ID token's `payload`. A null is newer than that, and stays.
    pub(crate) fn merged_with(self, payload: &'a Object<'a>, original: Self) -> Self {
        let lacks = |name: &str| self.document().get(name).is_none();
        let filling = || payload.iter().filter(|(name, _)| lacks(name));
        let filled: HashSet<String> = filling().map(|(name, _)| name.into()).collect();
        let mut members = self.document().clone().into_members();

        members.extend(filling().map(|(name, value)| (name.into(), value.borrowed())));
        let mut both = Self::new(Object::new(members), self.grant);
        both.original = self.original;
        both.lifted = self.lifted.clone();
        both.merged = Some(Box::new(Merged {
            userinfo: self,
            original,
            filled,
        }));
        both
    }

    /// What the rule for `sub` reads. Only the broker, whose `sub` need not be the provider's, lets it read the ID token.
    pub(crate) fn for_the_subject(&self) -> &Self {
        if self.is_for(Kind::Brokered) {
            self
        } else {
            self.unmerged()
        }
    }

    /// Without what an ID token has filled in.
    pub(crate) fn unmerged(&self) -> &Self {
        self.merged.as_ref().map_or(self, |merged| &merged.userinfo)
    }

    pub fn is_for(&self, kind: Kind) -> bool {
        self.original.is_some_and(|it| it.kind == kind)
    }

    pub(crate) fn memory(&self) -> Option<&'a Memory> {
        self.original?.memory.as_ref()
    }

    /// Whether a path that finds nothing might have found something in the ID token that did not come.
    pub(crate) fn may_have_lost(&self, place: &Place, path: &Path) -> bool {
        let names = self
            .memory()
            .filter(|_| place.source().is_none())
            .map_or(&[][..], |it| &it.names);
        let is_gone = |name: &&String| {
            self.at(place)
                .is_some_and(|it| it.object().get(name).is_none())
        };
        names
            .iter()
            .filter(is_gone)
            .any(|name| path.may_begin_with(name))
    }

    pub(crate) fn is_filled_in(&self, claim: &str) -> bool {
        self.merged
            .as_ref()
            .is_some_and(|it| it.filled.contains(claim))
    }

    pub fn add_sources(&mut self, fetched: &'a FetchedSources) -> Result<(), ClaimsError> {
        if let Some(merged) = &mut self.merged {
            merged.userinfo.add_sources(fetched)?;
            merged.original.add_sources(fetched)?;
        }
        self.fetched = fetched;
        for (name, fetched) in fetched {
            let Fetched::Document(text) = fetched else {
                continue;
            };
            let root = Json::parse(text)
                .map_err(|error| ClaimsError::UnreadableSource(name.to_string(), error))?;
            if root != Json::Null {
                let client = self.grant.client.as_deref().map(Into::into);
                self.sources.push((name, Document::new(root, client)));
            }
        }
        Ok(())
    }

    pub(crate) fn document(&self) -> &Object<'a> {
        self.upstream.object()
    }

    /// `None` for a source that has no values.
    pub(crate) fn at(&self, place: &Place) -> Option<&Document<'a>> {
        match place {
            Place::Upstream => Some(&self.upstream),
            Place::Token => Some(self.token()),
            Place::Source(name) => {
                let found = self.sources.iter().find(|(own, _)| **own == **name);
                found.map(|(_, document)| document)
            }
        }
    }

    pub(crate) fn note_sources(&self, tracer: &mut Tracer) {
        for (name, fetched) in self.fetched {
            let label = || match fetched {
                Fetched::Document(_) => name.to_string(),
                Fetched::NoValues(reason) => format!("{name}: {reason}"),
                Fetched::Failed => format!("{name}: it has failed, and is optional"),
            };
            let document = self.sources.iter().find(|(own, _)| **own == **name);
            tracer.note_source(label, document.map(|(_, document)| document.root()));
        }
    }

    pub(crate) fn has_asked(&self, source: &str) -> bool {
        self.fetched.iter().any(|(name, _)| **name == *source)
    }

    pub(crate) fn has_failed(&self, source: &str) -> bool {
        let mut all = self.fetched.iter();
        all.any(|(name, fetched)| **name == *source && matches!(fetched, Fetched::Failed))
    }

    /// Whether the source might have had values for this user, had it been asked with success.
    pub(crate) fn is_in_doubt(&self, source: &str) -> bool {
        self.has_failed(source) || self.was_skipped_for(source, &[UNDECIDED, NOT_ITS_TOKEN])
    }

    pub(crate) fn was_skipped_for(&self, source: &str, reasons: &[&str]) -> bool {
        let mut all = self.fetched.iter();
        all.any(|(name, fetched)| {
            **name == *source && matches!(fetched, Fetched::NoValues(own) if reasons.contains(own))
        })
    }

    /// Parsed on first use, since most configs never look at the token.
    pub(crate) fn token(&self) -> &Document<'static> {
        self.token.get_or_init(|| {
            let facts = Object::parse(&self.grant.facts).unwrap_or_default().owned();
            let client = self.grant.client.as_deref().map(|id| id.to_owned().into());
            Document::new(Json::Object(facts), client)
        })
    }

    /// Whether a client would have seen this name without the proxy.
    pub(crate) fn sent(&self, claim: &str) -> bool {
        self.document().value(claim).is_some() && !self.lifted.names.contains(claim)
    }

    /// The `sub` in the upstream's own document.
    pub fn upstream_subject(&self) -> Option<Text<'_>> {
        repair::usable(self.unmerged().document(), "sub")?.into_text()
    }

    /// Whether a rule with `if_missing` gives way. It does not to an ID token's member.
    pub(crate) fn has_usable(&self, claim: &str) -> bool {
        !self.is_filled_in(claim) && repair::usable(self.document(), claim).is_some()
    }

    /// The upstream's claim of this name, untouched.
    pub(crate) fn as_sent(&self, claim: &str, tracer: &mut Tracer) -> Option<Json<'_>> {
        let value = self.document().get(claim)?;
        let label = match self.sent(claim) {
            false => "lifted",
            true if self.is_filled_in(claim) || !self.has_userinfo => {
                self.original.map_or("", Original::name)
            }
            true => "upstream",
        };
        tracer.note(|| label.into(), Some(value));
        Some(value.borrowed())
    }
}
