//! Which data sources a request needs, and the values for their placeholders.

use std::sync::Arc;

use super::inputs::Inputs;
use super::original::Kind;
use super::place::{NO_PLACEHOLDER, NOT_ITS_TOKEN, UNDECIDED, WHEN_UNKNOWN};
use super::source::{Source, with_prerequisites};
use crate::claims::access::Access;
use crate::claims::error::ClaimsError;
use crate::claims::explain::trace::Tracer;
use crate::claims::policy::Policy;
use crate::claims::rules::path::{Path, single_text};
use crate::claims::standard::email_and_phone::AddressPair;

use crate::claims::{requirements, subject};

pub const NOT_NEEDED: &str = "no granted claim needs it";

pub struct Need {
    pub name: Arc<str>,
    /// It is optional, and `require` does not read it.
    pub may_fail: bool,
    pub call: Call,
}

pub enum Call {
    /// With a value for each placeholder.
    With(Vec<String>),
    /// With the reason.
    Skipped(&'static str),
    /// A source that it needs has failed, so it fails too. This holds the message.
    Impossible(String),
}

/// What the sources are asked for.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    Require,
    Claims,
}

/// One for each source that is not among `inputs` yet and waits for no other. It fails where the
/// request would whatever they say, so that none is asked about a user who is refused anyway.
pub fn of_request<'a>(
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
    has_procedure: bool,
    goal: Goal,
    tracer: &mut Tracer,
) -> Result<Vec<Need>, ClaimsError> {
    subject::confirm(policy, inputs, has_procedure)?;
    requirements::check_without_sources(policy, inputs, tracer)?;
    let subject = subject::by_the_rules(policy, inputs)?;
    let required: Vec<_> = policy.required.iter().flat_map(|it| it.sources()).collect();
    let mut read = required.clone();
    if goal == Goal::Claims {
        read.extend(read_for_claims(policy, inputs, has_procedure)?);
    }
    let read = with_prerequisites(&policy.sources, read);
    let need = |source: &'a Source| {
        let call = match read.contains(&&source.name) {
            true => call_of(source, subject.as_deref(), inputs)?,
            false => Call::Skipped(NOT_NEEDED),
        };
        // A procedure may call a source that no rule needs.
        if let Call::Skipped(reason) = call
            && tracer.is_recording()
            && (reason == NO_PLACEHOLDER || (reason == NOT_NEEDED && has_procedure))
            && let Ok(Err(placeholder)) = values_of(source, subject.as_deref(), inputs)
        {
            tracer.refine(
                &source.name,
                reason,
                &without_a_value(source, placeholder, inputs),
            );
        }
        let may_fail = source.is_optional && !required.contains(&&source.name);
        Ok(Need {
            name: source.name.clone(),
            may_fail,
            call,
        })
    };
    let is_next = |source: &&Source| {
        !inputs.has_asked(&source.name) && source.prerequisites().all(|name| inputs.has_asked(name))
    };
    policy.sources.iter().filter(is_next).map(need).collect()
}

pub fn call_of<'a>(
    source: &'a Source,
    subject: Option<&str>,
    inputs: &'a Inputs<'a>,
) -> Result<Call, ClaimsError> {
    if let Some(reason) = reason_to_skip(source, inputs)? {
        return Ok(Call::Skipped(reason));
    }
    if let Some(failed) = source.prerequisites().find(|name| inputs.has_failed(name)) {
        let name = &source.name;
        return Ok(Call::Impossible(format!(
            "data_sources.{name} needs `{failed}`, which has failed"
        )));
    }
    Ok(values_of(source, subject, inputs)?.map_or(Call::Skipped(NO_PLACEHOLDER), Call::With))
}

fn without_a_value(source: &Source, placeholder: &Path, inputs: &Inputs) -> String {
    let meant = placeholder
        .near_miss(&inputs.upstream)
        .filter(|_| source.rule_for(placeholder).is_none());
    let question = meant
        .map(|it| format!("; did you mean `{it}`?"))
        .unwrap_or_default();
    format!(
        "its placeholder {{{}}} has no single value{question}",
        placeholder.as_str()
    )
}

/// The inner error is the first placeholder that has no value.
fn values_of<'a>(
    source: &'a Source,
    subject: Option<&str>,
    inputs: &'a Inputs<'a>,
) -> Result<Result<Vec<String>, &'a Path>, ClaimsError> {
    let mut values = Vec::new();
    for path in source.placeholders() {
        let value = match source.rule_for(path) {
            Some(rule) => rule
                .evaluate(inputs, &mut Tracer::default())?
                .as_ref()
                .and_then(single_text),
            None if source.is_the_subject(path) => subject.map(Into::into),
            None => path
                .single_text(&inputs.upstream, &inputs.budget)
                .map_err(|_| ClaimsError::TooMuchOutput(source.name.to_string()))?,
        };
        match value.filter(|value| is_fit(value)) {
            Some(value) => values.push(value),
            None => return Ok(Err(path)),
        }
    }
    Ok(Ok(values))
}

fn reason_to_skip<'a>(
    source: &Source,
    inputs: &'a Inputs<'a>,
) -> Result<Option<&'static str>, ClaimsError> {
    // It may be a refresh token, or an API's.
    if source.sends_user_token && inputs.is_for(Kind::Introspection) && !inputs.has_userinfo {
        return Ok(Some(NOT_ITS_TOKEN));
    }
    let Some(when) = &source.when else {
        return Ok(None);
    };
    Ok(
        match when.evaluate(inputs, "when", &mut Tracer::default())? {
            Ok(true) => None,
            Err(unknown) if unknown.bars_the_fallback => Some(UNDECIDED),
            Err(_) => Some(WHEN_UNKNOWN),
            Ok(false) => Some("its `when` does not hold"),
        },
    )
}

/// These would lead to another path than the one that is written.
pub fn is_fit(value: &str) -> bool {
    !matches!(value, "" | "." | "..")
}

fn read_for_claims<'a>(
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
    has_procedure: bool,
) -> Result<Vec<&'a Arc<str>>, ClaimsError> {
    let access = Access::of(policy, inputs);
    let may_leave = |claim: &str| access.check(claim).is_ok();
    let mut read = Vec::new();
    for (claim, rule) in policy
        .rules
        .iter()
        .filter(|(_, rule)| !rule.sources.is_empty())
    {
        let is_needed = has_procedure
            || may_leave(claim)
            || AddressPair::of_address(claim).is_some_and(|pair| may_leave(pair.flag));
        // Whether a flag gives way depends on its address, too.
        let gives_way =
            rule.if_missing && AddressPair::of_flag(claim).is_none() && inputs.has_usable(claim);
        if is_needed && !gives_way && !rule.is_ruled_out_without_sources(inputs)? {
            read.extend(&rule.sources);
        }
    }
    // A procedure may call any source, and must find what that one's placeholders read.
    for source in policy.sources.iter().filter(|_| has_procedure) {
        if reason_to_skip(source, inputs)?.is_none() {
            read.extend(source.prerequisites());
        }
    }
    Ok(read)
}
