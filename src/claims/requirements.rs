//! `require`: the conditions that a user must meet. None passes for want of data.

use super::error::ClaimsError;
use super::explain::trace::{REQUIRE, Tracer};
use super::input::inputs::Inputs;
use super::policy::Policy;
use super::rules::condition::Condition;
use super::subject;

pub fn check<'a>(
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
    tracer: &mut Tracer,
) -> Result<(), ClaimsError> {
    let mut all = policy.required.iter();
    all.try_for_each(|condition| check_one(condition, policy, inputs, tracer.on(REQUIRE)))
}

/// Notes only a condition that fails, since `check` follows otherwise.
pub fn check_without_sources<'a>(
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
    tracer: &mut Tracer,
) -> Result<(), ClaimsError> {
    let mut local = policy.required.iter().filter(|it| it.sources().is_empty());
    let unmet = local
        .find(|condition| check_one(condition, policy, inputs, &mut Tracer::default()).is_err());
    unmet.map_or(Ok(()), |condition| {
        check_one(condition, policy, inputs, tracer.on(REQUIRE))
    })
}

fn check_one<'a>(
    condition: &Condition,
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
    tracer: &mut Tracer,
) -> Result<(), ClaimsError> {
    if let Some(name) = condition
        .sources()
        .into_iter()
        .find(|name| inputs.has_failed(name))
    {
        return Err(ClaimsError::RequiredSource(name.to_string()));
    }
    match condition.holds(inputs, "require", tracer)? {
        true => Ok(()),
        false => {
            tracer.refuse(&condition.location);
            Err(ClaimsError::NotAllowed {
                location: condition.location.clone(),
                subject: subject::by_the_rules(policy, inputs)
                    .unwrap_or_default()
                    .map(Into::into),
            })
        }
    }
}
