//! A condition on a document. It is true, false, or unknown. It is unknown where a data source has
//! no values, and where a member that it reads was given twice with different values.

use std::fmt;
use std::sync::Arc;

use regex::Regex;

use super::budget::Exhausted;
use super::negation;
use super::path::Path;
use crate::claims::error::ClaimsError;
use crate::claims::explain::trace::Tracer;
use crate::claims::input::inputs::Inputs;
use crate::claims::input::place::Place;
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
    /// In a rule for `…_verified`, nothing that means no counts as being there.
    pub is_strict: bool,
    /// It is a part of `require`.
    pub is_required: bool,
}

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

    pub fn into_required(mut self) -> Self {
        fn mark(condition: &mut Condition) {
            match &mut condition.form {
                Form::At(probe) => probe.is_required = true,
                Form::All(parts) | Form::Any(parts) => parts.iter_mut().for_each(mark),
                Form::Not(inner) => mark(inner),
            }
        }
        mark(&mut self);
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

    /// An unknown condition does not hold. `keyword` is its name in the trace.
    pub fn holds<'a>(
        &self,
        inputs: &'a Inputs<'a>,
        keyword: &str,
        tracer: &mut Tracer,
    ) -> Result<bool, ClaimsError> {
        match self.truth(inputs, keyword, tracer) {
            Ok(truth) => Ok(truth == Some(true)),
            Err(Exhausted) => Err(ClaimsError::TooMuchOutput(self.location.clone())),
        }
    }

    pub(crate) fn truth<'a>(
        &self,
        inputs: &'a Inputs<'a>,
        keyword: &str,
        tracer: &mut Tracer,
    ) -> Result<Option<bool>, Exhausted> {
        let mut combined = |parts: &[Self], deciding: bool| {
            let mut truth = Some(!deciding);
            for part in parts {
                match part.truth(inputs, keyword, tracer)? {
                    Some(own) if own == deciding => return Ok(Some(deciding)),
                    Some(_) => {}
                    None => truth = None,
                }
            }
            Ok(truth)
        };
        let (word, truth) = match &self.form {
            Form::All(parts) => ("all", combined(parts, false)?),
            Form::Any(parts) => ("any", combined(parts, true)?),
            Form::Not(inner) => ("not", inner.truth(inputs, keyword, tracer)?.map(|it| !it)),
            Form::At(probe) => return probe.truth(inputs, keyword, &self.location, tracer),
        };
        tracer.note(
            || format!("{keyword}: {word}"),
            truth.map(Json::Bool).as_ref(),
        );
        Ok(truth)
    }
}

impl Probe {
    fn truth<'a>(
        &self,
        inputs: &'a Inputs<'a>,
        keyword: &str,
        location: &str,
        tracer: &mut Tracer,
    ) -> Result<Option<bool>, Exhausted> {
        let label = || format!("{keyword}: {self}");
        let place = self.place.as_ref().unwrap_or(&Place::Upstream);
        let Some(document) = inputs.at(place) else {
            tracer.note(label, None);
            return Ok(None);
        };
        let found = self.path.find(document, &inputs.budget)?;
        let was_not_lifted = *place == Place::Upstream && inputs.lifted.is_ambiguous;
        if self.path.is_ambiguous_in(document) || (found.is_none() && was_not_lifted) {
            tracer.note(|| format!("{} (it is given twice)", label()), None);
            return Ok(None);
        }
        // A ban is usually marked in userinfo, so an ID token's silence does not lift it.
        let reads_only_an_id_token =
            *place == Place::Upstream && inputs.id_token().is_some_and(|it| it.is_alone);
        if found.is_none() && self.is_required && reads_only_an_id_token {
            tracer.note(|| format!("{} (the ID token lacks it)", label()), None);
            return Ok(None);
        }
        let truth = self.is_met_by(found.as_deref());
        match self.test {
            Test::Bare => tracer.note(label, found.as_deref()),
            _ => tracer.note(label, Some(&Json::Bool(truth))),
        }
        if found.is_none() {
            tracer.hint(&[&self.path], document, location);
        }
        Ok(Some(truth))
    }

    fn is_met_by(&self, value: Option<&Json>) -> bool {
        let elements = || value.map_or(&[][..], Json::elements).iter();
        let mut texts = elements().filter_map(Json::scalar_text);
        let is_there = |is_absent: fn(&Json) -> bool| match self.is_strict {
            true => value.is_some_and(|value| !negation::means_no(value)),
            false => value.is_some_and(|value| !is_absent(value)),
        };
        match &self.test {
            Test::Equals(wanted) => texts.any(|text| wanted.iter().any(|one| one == text)),
            Test::Matches(pattern) => texts.any(|text| pattern.is_match(text)),
            Test::Is(wanted) => {
                elements().any(|it| repair::boolean(it.unwrapped()) == Some(*wanted))
            }
            Test::Exists(wanted) => is_there(repair::is_empty) == *wanted,
            Test::Bare => is_there(repair::is_false),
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
        }
    }
}
