//! Where `sub` comes from, and the check that it is the token's user.

use super::error::ClaimsError;
use super::explain::trace::Tracer;

use super::input::inputs::Inputs;
use super::policy::Policy;

use super::input::original::{Kind, Original};
use super::standard::repair;
use crate::json::{Json, Object, Text};

/// The config's rule, else the upstream's, else the token's, else a preset's rule.
pub fn find<'a>(
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
    tracer: &mut Tracer,
) -> Result<Option<Json<'a>>, ClaimsError> {
    let rule = policy.rules.get("sub");
    // A rule for `sub` is written for userinfo's document, and an ID token has the mended one anyway. An introspection
    // response may have the provider's own, which could be another user's at a data source.
    let is_an_id_token_alone = !inputs.has_userinfo && !inputs.is_for(Kind::Introspection);
    if is_an_id_token_alone || rule.is_none_or(|rule| rule.if_missing) {
        if inputs.has_usable("sub") {
            return Ok(inputs.as_sent("sub", tracer));
        }
        let of_token = inputs.grant.subject.as_deref().map(Json::text);
        tracer.note(|| "the token's sub".into(), of_token.as_ref());
        if of_token
            .as_ref()
            .is_some_and(|subject| !repair::is_blank(subject))
        {
            return Ok(of_token);
        }
    }
    let made = rule.map_or(Ok(None), |rule| rule.evaluate(inputs, tracer))?;
    // The rule may read the ID token that did not come. `confirm` sees to it that the user is the same.
    Ok(made.or_else(|| Some(Json::text(&*inputs.memory()?.subject))))
}

/// Before any procedure.
pub fn by_the_rules<'a>(
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
) -> Result<Option<Text<'a>>, ClaimsError> {
    let found = find(policy, inputs.for_the_subject(), &mut Tracer::default())?;
    Ok(found.and_then(as_subject))
}

fn as_subject(value: Json) -> Option<Text> {
    repair::read("sub", value).value()?.into_text()
}

/// Makes sure that the response is about the user of the access token and of the ID token. It comes before `require`,
/// so that nobody is refused for what another user's response says.
pub fn confirm<'a>(
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
    has_procedure: bool,
) -> Result<(), ClaimsError> {
    let (whole, inputs) = (inputs, inputs.unmerged());
    let of_token = inputs.grant.expected_subject.as_deref();
    let of_id_token = inputs.original.and_then(|it| it.subject.as_deref());
    if !inputs.has_userinfo {
        let differ = of_token
            .zip(of_id_token)
            .is_some_and(|(one, other)| one != other);
        return if differ {
            Err(ClaimsError::OtherSubjectInIdToken)
        } else {
            Ok(())
        };
    }
    let leaving = by_the_rules(policy, whole)?;
    if !has_procedure {
        check_origin(leaving.as_deref(), policy, inputs)?;
    }
    let is_left_to_the_procedure =
        |subject| has_procedure && holds(inputs.upstream.root(), subject);
    if let Some(expected) = of_token {
        match named_by_the_response(policy, inputs)? {
            Some(named) if named != expected => return Err(ClaimsError::OtherSubject),
            None if !is_left_to_the_procedure(expected) => {
                return Err(ClaimsError::SubjectOnlyInToken);
            }
            _ => {}
        }
    }
    let Some(expected) = of_id_token else {
        return Ok(());
    };
    // A rule may mend a `sub` that differs from the ID token's, but only from the response.
    let is_same = match inputs.upstream_subject() {
        Some(sent) => {
            sent == expected || read_by_the_rule(policy, inputs)?.as_deref() == Some(expected)
        }
        // An API names the user under a name of its own. Microsoft Graph's id is the ID token's `oid`.
        None if inputs.is_for(Kind::Brokered) => {
            let object_id = inputs.token().object().value("oid").and_then(Json::as_text);
            let mut ids = [expected].into_iter().chain(object_id);
            inputs.document().value("sub").is_none()
                && ids.any(|id| holds(inputs.upstream.root(), id))
        }
        None => leaving.as_deref() == Some(expected) || is_left_to_the_procedure(expected),
    };
    is_same
        .then_some(())
        .ok_or(ClaimsError::OtherSubjectInIdToken)
}

/// The subject that leaves, given the one that the rules and the procedure have made. It is `None` where the original's
/// is copied.
pub fn to_release<'a>(
    made: Option<Text<'a>>,
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
    has_procedure: bool,
) -> Result<Option<Text<'a>>, ClaimsError> {
    let inputs = inputs.unmerged();
    if has_procedure && inputs.has_userinfo {
        check_origin(made.as_deref(), policy, inputs)?;
    }
    match inputs.original {
        // A client refuses a UserInfo response whose `sub` is not its ID token's.
        Some(
            original @ Original {
                kind: Kind::IdToken,
                ..
            },
        ) if inputs.has_userinfo && made.as_deref() != original.subject.as_deref() => {
            let rule = policy
                .rules
                .get("sub")
                .filter(|_| by_the_rules(policy, inputs).is_ok_and(|it| it == made));
            let maker = rule.map_or("the procedure".into(), |rule| {
                format!("the rule claims.sub at {}", rule.location)
            });
            Err(ClaimsError::ChangedSubject(maker))
        }
        Some(original) if original.kind != Kind::Brokered => Ok(None),
        _ => made.map(Some).ok_or(ClaimsError::NoSubject),
    }
}

/// Makes sure that there is a subject, and that it does not come from a place that proves nothing.
fn check_origin<'a>(
    subject: Option<&str>,
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
) -> Result<(), ClaimsError> {
    let subject = subject.ok_or_else(|| match policy.rules.get("sub") {
        Some(rule) if !rule.if_missing => ClaimsError::SubjectRule(rule.location.clone()),
        _ => ClaimsError::NoSubject,
    })?;
    let expected = inputs.grant.expected_subject.as_deref();
    if expected.is_some_and(|it| it != subject) && named_by_the_response(policy, inputs)?.is_none()
    {
        return Err(ClaimsError::OtherSubject);
    }
    if !policy.trusts_upstream || holds(inputs.upstream.root(), subject) {
        return Ok(());
    }
    // An upstream that says 200 to anything must not let a token name its own user.
    let of_the_rules = by_the_rules(policy, inputs)?;
    let named = [inputs.upstream_subject(), read_by_the_rule(policy, inputs)?];
    let is_made_by_the_procedure =
        of_the_rules.as_deref() != Some(subject) && !holds(inputs.token().root(), subject);
    let is_proven = named
        .iter()
        .flatten()
        .any(|named| named == subject || is_made_by_the_procedure);
    is_proven
        .then_some(())
        .ok_or(ClaimsError::SubjectNotFromUpstream)
}

fn named_by_the_response<'a>(
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
) -> Result<Option<Text<'a>>, ClaimsError> {
    inputs
        .upstream_subject()
        .map_or_else(|| read_by_the_rule(policy, inputs), |sent| Ok(Some(sent)))
}

/// What the rule for `sub` gives, unless it would give that for an empty response too.
fn read_by_the_rule<'a>(
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
) -> Result<Option<Text<'a>>, ClaimsError> {
    let Some(rule) = policy.rules.get("sub") else {
        return Ok(None);
    };
    let empty = Inputs::new(Object::default(), inputs.grant);
    let regardless = rule
        .evaluate(&empty, &mut Tracer::default())?
        .and_then(as_subject);
    let found = rule
        .evaluate(inputs, &mut Tracer::default())?
        .and_then(as_subject);
    Ok(found.filter(|found| regardless.as_ref() != Some(found)))
}

/// Whether the subject stands whole, at any depth.
fn holds(value: &Json, subject: &str) -> bool {
    match value {
        Json::List(items) => items.iter().any(|item| holds(item, subject)),
        Json::Object(object) => object.iter().any(|(_, member)| holds(member, subject)),
        scalar => scalar.as_text() == Some(subject),
    }
}
