//! A condition on a document. It is true, false, or unknown, so that no ban passes for want of data.

use std::fmt;
use std::sync::Arc;

use regex::Regex;

use super::budget::Exhausted;
use super::negation;
use super::path::{Document, Path};
use crate::claims::error::ClaimsError;
use crate::claims::explain::trace::Tracer;
use crate::claims::input::inputs::Inputs;
use crate::claims::input::original::Kind;
use crate::claims::input::place::{NO_PLACEHOLDER, Place, UNDECIDED, WHEN_UNKNOWN};
use crate::claims::standard::repair;
use crate::json::Json;

#[derive(Debug, Clone)]
pub struct Condition {
    pub form: Form,
    /// `file:line:column`
    pub location: String,
}

#[derive(Debug, Clone)]
pub enum Form {
    At(Probe),
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
}

#[derive(Debug, Clone)]
pub struct Probe {
    /// `None` until it is inherited.
    pub place: Option<Place>,
    pub path: Path,
    pub test: Test,
    /// It is tested if the path finds nothing.
    pub default: Option<Json<'static>>,
    /// In a rule for `…_verified`, nothing that means no counts as being there.
    pub is_strict: bool,
    pub setting: Setting,
}

/// The setting that a condition is a part of.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Setting {
    When,
    Require,
    /// `inactive_when` or `success_when`. They tell responses apart by their shape, so a missing field is a plain no.
    ResponseStatus,
}

pub type Truth<'c> = Result<bool, Unknown<'c>>;

#[derive(Clone, Copy)]
pub struct Unknown<'c> {
    probe: &'c Probe,
    cause: Cause,
    /// It stands under a `not`, or the field is lost with an ID token. Neither `first_of` nor `default` may then go on.
    pub bars_the_fallback: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Cause {
    Missing,
    /// It is missing where only an ID token could have it, and providers leave much out of a refreshed one.
    NotInIdToken,
    Incomparable,
    SentTwice,
    NoSource,
}

/// These tell of the login itself, so UserInfo does not have them.
const OF_THE_LOGIN: [&str; 3] = ["amr", "acr", "auth_time"];

#[derive(Debug, Clone)]
pub enum Test {
    Equals(Vec<String>),
    Matches(Regex),
    Is(bool),
    Exists(bool),
    /// `when: PATH`
    Bare,
}

impl Condition {
    /// Hands down what the rule around it has settled.
    pub fn settle(&mut self, place: &Place, is_strict: bool) {
        match &mut self.form {
            Form::At(probe) => {
                probe.place.get_or_insert_with(|| place.clone());
                probe.is_strict = is_strict;
            }
            Form::All(parts) | Form::Any(parts) => {
                parts
                    .iter_mut()
                    .for_each(|part| part.settle(place, is_strict));
            }
            Form::Not(inner) => inner.settle(place, is_strict),
        }
    }

    pub fn part_of(mut self, setting: Setting) -> Self {
        fn mark(condition: &mut Condition, setting: Setting) {
            match &mut condition.form {
                Form::At(probe) => probe.setting = setting,
                Form::All(parts) | Form::Any(parts) => {
                    parts.iter_mut().for_each(|it| mark(it, setting))
                }
                Form::Not(inner) => mark(inner, setting),
            }
        }
        mark(&mut self, setting);
        self
    }

    pub fn probes(&self) -> Vec<&Probe> {
        match &self.form {
            Form::At(probe) => vec![probe],
            Form::All(parts) | Form::Any(parts) => parts.iter().flat_map(Self::probes).collect(),
            Form::Not(inner) => inner.probes(),
        }
    }

    pub fn sources(&self) -> Vec<&Arc<str>> {
        let probes = self.probes().into_iter();
        probes
            .filter_map(|probe| probe.place.as_ref()?.source())
            .collect()
    }

    /// `keyword` is its name in the trace.
    pub fn evaluate<'a>(
        &self,
        inputs: &'a Inputs<'a>,
        keyword: &str,
        tracer: &mut Tracer,
    ) -> Result<Truth<'_>, ClaimsError> {
        self.truth(inputs, keyword, tracer)
            .map_err(|Exhausted| ClaimsError::TooMuchOutput(self.location.clone()))
    }

    /// An unknown condition does not hold.
    pub fn holds<'a>(&self, inputs: &'a Inputs<'a>) -> Result<bool, ClaimsError> {
        Ok(self
            .evaluate(inputs, "", &mut Tracer::default())?
            .unwrap_or(false))
    }

    pub(crate) fn truth<'c, 'a>(
        &'c self,
        inputs: &'a Inputs<'a>,
        keyword: &str,
        tracer: &mut Tracer,
    ) -> Result<Truth<'c>, Exhausted> {
        let mut combined = |parts: &'c [Self], deciding: bool| {
            let mut truth: Truth = Ok(!deciding);
            for part in parts {
                match part.truth(inputs, keyword, tracer)? {
                    Ok(own) if own == deciding => return Ok(Ok(deciding)),
                    Err(unknown) if truth.is_ok() || unknown.bars_the_fallback => {
                        truth = Err(unknown)
                    }
                    _ => {}
                }
            }
            Ok(truth)
        };
        let under_not = |unknown| Unknown {
            bars_the_fallback: true,
            ..unknown
        };
        let (word, truth) = match &self.form {
            Form::All(parts) => ("all", combined(parts, false)?),
            Form::Any(parts) => ("any", combined(parts, true)?),
            Form::Not(inner) => (
                "not",
                inner
                    .truth(inputs, keyword, tracer)?
                    .map(|it| !it)
                    .map_err(under_not),
            ),
            Form::At(probe) => return probe.truth(inputs, keyword, &self.location, tracer),
        };
        tracer.note(
            || format!("{keyword}: {word}"),
            truth.ok().map(Json::Bool).as_ref(),
        );
        Ok(truth)
    }

    /// Whether it could come out as `wanted`, if only the original had the fields that it lacks.
    pub(crate) fn could_be<'a>(&self, wanted: bool, inputs: &'a Inputs<'a>) -> bool {
        let could = |part: &Self| part.could_be(wanted, inputs);
        match (&self.form, wanted) {
            (Form::All(parts), true) | (Form::Any(parts), false) => parts.iter().all(could),
            (Form::All(parts) | Form::Any(parts), _) => parts.iter().any(could),
            (Form::Not(inner), _) => inner.could_be(!wanted, inputs),
            (Form::At(probe), _) if probe.is_merely_left_out(inputs) => true,
            (Form::At(probe), _) => probe
                .truth(inputs, "", "", &mut Tracer::default())
                .is_ok_and(|truth| {
                    truth.map_or_else(
                        |it| it.cause == Cause::NotInIdToken || is_an_apis_token(inputs),
                        |it| it == wanted,
                    )
                }),
        }
    }
}

fn is_an_apis_token(inputs: &Inputs) -> bool {
    inputs.is_for(Kind::Introspection) && !inputs.has_userinfo
}

impl Probe {
    pub fn new(path: Path, test: Test) -> Self {
        Self {
            place: None,
            path,
            test,
            default: None,
            is_strict: false,
            setting: Setting::When,
        }
    }

    fn truth<'a>(
        &self,
        inputs: &'a Inputs<'a>,
        keyword: &str,
        location: &str,
        tracer: &mut Tracer,
    ) -> Result<Truth<'_>, Exhausted> {
        let place = self.place.as_ref().unwrap_or(&Place::Upstream);
        let document = inputs.at(place);
        let found = document
            .map(|it| self.path.find(it, &inputs.budget))
            .transpose()?
            .flatten();
        let is_lost = found.is_none() && inputs.may_have_lost(place, &self.path);
        let was_not_lifted = *place == Place::Upstream && inputs.lifted.is_ambiguous;
        let truth = match (document, found.as_deref()) {
            (None, _)
                if !inputs.has_userinfo
                    && place.source().is_some_and(|it| {
                        inputs.was_skipped_for(it, &[NO_PLACEHOLDER, WHEN_UNKNOWN, UNDECIDED])
                    }) =>
            {
                Err(Cause::NotInIdToken)
            }
            (None, _) => Err(Cause::NoSource),
            (Some(document), _) if self.path.is_ambiguous_in(document) => Err(Cause::SentTwice),
            (_, Some(value)) => self.compare(value).ok_or(Cause::Incomparable),
            (_, None) if was_not_lifted => Err(Cause::SentTwice),
            (_, None) if is_lost => Err(Cause::Missing),
            // The ID token that did not come might have had the field, so no `default` may stand in for it.
            (Some(document), None)
                if self.setting == Setting::Require
                    && place.source().is_none()
                    && inputs.memory().is_some()
                    && !self.path.selects_nothing_in(document) =>
            {
                Err(Cause::Missing)
            }
            (Some(document), None) => {
                self.without_a_value(document, *place == Place::Upstream, inputs)
            }
        };
        let truth = match truth {
            Err(Cause::Missing | Cause::NotInIdToken | Cause::Incomparable)
                if self.setting == Setting::ResponseStatus =>
            {
                Ok(false)
            }
            truth => truth,
        };
        let label = || format!("{keyword}: {self}");
        match (truth, &self.test) {
            (Err(cause), _) => tracer.note(|| format!("{} (it {})", label(), cause.words()), None),
            (Ok(_), Test::Bare) => tracer.note(label, found.as_deref()),
            (Ok(truth), _) => tracer.note(label, Some(&Json::Bool(truth))),
        }
        if let (Some(document), None) = (document, found) {
            tracer.hint(&[&self.path], document, location);
        }
        Ok(truth.map_err(|cause| Unknown {
            probe: self,
            cause,
            bars_the_fallback: is_lost,
        }))
    }

    fn is_of_the_login(&self) -> bool {
        OF_THE_LOGIN
            .iter()
            .any(|name| self.path.may_begin_with(name))
    }

    /// Whether the field is missing where that says nothing of the user. Neither `default` nor `exists` is meant for that.
    fn is_merely_left_out<'a>(&self, inputs: &'a Inputs<'a>) -> bool {
        let is_userinfo_empty =
            inputs.has_userinfo && inputs.unmerged().document().iter().len() == 0;
        (is_an_apis_token(inputs) || self.is_of_the_login() || is_userinfo_empty)
            && self.place.as_ref().is_none_or(|it| *it == Place::Upstream)
            && matches!(self.path.find(&inputs.upstream, &inputs.budget), Ok(None))
            && !self.path.selects_nothing_in(&inputs.upstream)
    }

    fn without_a_value(
        &self,
        document: &Document,
        is_upstream: bool,
        inputs: &Inputs,
    ) -> Result<bool, Cause> {
        let only_an_id_token = is_upstream && !inputs.has_userinfo;
        let names_nobody = matches!(document.root(), Json::List(entries) if entries.is_empty());
        let is_of_the_login = is_upstream && self.is_of_the_login();
        match (&self.default, &self.test) {
            // A ban is usually marked in UserInfo, so an ID token's silence does not lift it.
            (_, Test::Exists(_)) if only_an_id_token && self.setting == Setting::Require => {
                Err(Cause::NotInIdToken)
            }
            (_, Test::Exists(wanted)) => Ok(!wanted),
            (_, Test::Bare) => Ok(false),
            _ if self.path.selects_nothing_in(document) => Ok(false),
            _ if names_nobody => Err(Cause::NoSource),
            (Some(default), _) => self.compare(default).ok_or(Cause::Incomparable),
            (None, _) if only_an_id_token || is_of_the_login => Err(Cause::NotInIdToken),
            (None, _) => Err(Cause::Missing),
        }
    }

    /// `None` if no element passes the test, and one cannot be put to it.
    pub fn compare(&self, value: &Json) -> Option<bool> {
        let is_there = |is_absent: fn(&Json) -> bool| match self.is_strict {
            true => !negation::means_no(value),
            false => !is_absent(value),
        };
        let any_element = |passes: &dyn Fn(&Json) -> Option<bool>| {
            let mut truth = Some(false);
            for element in value.elements() {
                match passes(element) {
                    Some(true) => return Some(true),
                    Some(false) => {}
                    None => truth = None,
                }
            }
            truth
        };
        match &self.test {
            Test::Equals(wanted) => any_element(&|it| {
                it.scalar_text()
                    .map(|text| wanted.iter().any(|one| one == text))
            }),
            Test::Matches(pattern) => {
                any_element(&|it| it.scalar_text().map(|text| pattern.is_match(text)))
            }
            Test::Is(wanted) => {
                any_element(&|it| Some(repair::boolean(it.unwrapped())? == *wanted))
            }
            Test::Exists(wanted) => Some(is_there(repair::is_empty) == *wanted),
            Test::Bare => Some(is_there(repair::is_false)),
        }
    }
}

impl Cause {
    fn words(self) -> &'static str {
        match self {
            Self::Missing | Self::NotInIdToken => "is missing",
            Self::Incomparable => "has a value that cannot be compared",
            Self::SentTwice => "is given twice",
            Self::NoSource => "is missing, since the source has nothing for this user",
        }
    }
}

/// It names no value, since it goes into the log.
impl fmt::Display for Unknown<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "`{}` {}", self.probe.path.as_str(), self.cause.words())?;
        match self.cause {
            Cause::Missing | Cause::NotInIdToken => write!(out, "; `default` says what that means"),
            _ => Ok(()),
        }
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let listed = |parts: &[Self]| {
            parts
                .iter()
                .map(Self::to_string)
                .collect::<Vec<_>>()
                .join("; ")
        };
        match &self.form {
            Form::At(probe) => probe.fmt(out),
            Form::All(parts) => write!(out, "all of ({})", listed(parts)),
            Form::Any(parts) => write!(out, "any of ({})", listed(parts)),
            Form::Not(inner) => write!(out, "not ({inner})"),
        }
    }
}

impl fmt::Display for Probe {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(
            out,
            "{}{}",
            self.place.clone().unwrap_or_default(),
            self.path.as_str()
        )?;
        match &self.test {
            Test::Equals(wanted) => {
                let shown = wanted.iter().map(|text| {
                    if text.contains([' ', ';']) {
                        format!("{text:?}")
                    } else {
                        text.clone()
                    }
                });
                write!(out, " equals {}", shown.collect::<Vec<_>>().join(" or "))
            }
            Test::Matches(pattern) => write!(out, " matches {pattern}"),
            Test::Is(wanted) => write!(out, " is {wanted}"),
            Test::Exists(true) => write!(out, " exists"),
            Test::Exists(false) => write!(out, " is missing"),
            Test::Bare => Ok(()),
        }?;
        self.default
            .iter()
            .try_for_each(|default| write!(out, ", by default {default}"))
    }
}
