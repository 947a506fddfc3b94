//! The one way from a document to the claims that leave, for every command alike.

use super::access::Access;
use super::error::ClaimsError;
use super::explain::trace::Tracer;
use super::filter::{self, Released};
use super::input::inputs::Inputs;
use super::policy::{Filter, Policy};
use super::procedure::Procedure;

use super::draft::Draft;
use super::input::original::Kind;
use super::{mapping, report_mode, requirements, subject};
use foldhash::HashSet;

/// The first stages, which say whether the user may have any claims.
pub fn check_the_user<'a>(
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
    has_procedure: bool,
    tracer: &mut Tracer,
) -> Result<(), ClaimsError> {
    inputs.note_sources(tracer);
    subject::confirm(policy, inputs, has_procedure)?;
    requirements::check(policy, inputs, tracer)
}

pub fn release<'a, E: From<ClaimsError>>(
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
    procedure: Option<Procedure<E>>,
    tracer: &mut Tracer,
) -> Result<Released<'a>, E> {
    check_the_user(policy, inputs, procedure.is_some(), tracer)?;
    let access = Access::of(policy, inputs);
    let mut draft = mapping::apply_rules(policy, inputs, &access, procedure.is_some(), tracer)?;
    if let Some(procedure) = procedure {
        let returned = procedure(draft.to_object(), tracer)?;
        draft.replace_with(returned, policy.filter, tracer);
    }
    let subject = subject::to_release(draft.subject.take(), policy, inputs, procedure.is_some())?;
    match (policy.filter, inputs.original) {
        (Filter::Enforce, _) => {}
        (Filter::Report, Some(original)) => {
            report_mode::keep_to_the_original(&mut draft, original, &access, tracer)
        }
        (Filter::Report, None) => {
            report_mode::keep_to_the_upstream(&mut draft, &access, inputs, tracer)
        }
    }
    note_what_gives_way(&mut draft, &access, inputs);
    Ok(filter::apply(subject, draft, &access, inputs))
}

/// For an introspection response that gets no claims. It keeps only the members that speak of the token.
pub fn release_nothing<'a>(
    policy: &'a Policy,
    inputs: &'a Inputs<'a>,
    tracer: &mut Tracer,
) -> Released<'a> {
    let (mut draft, access) = (
        Draft::default(),
        Access::of(policy, inputs).without_scopes(),
    );
    if let (Filter::Report, Some(original)) = (policy.filter, inputs.original) {
        report_mode::keep_to_the_original(&mut draft, original, &access, tracer);
    }
    note_what_gives_way(&mut draft, &access, inputs);
    filter::apply(None, draft, &access, inputs)
}

/// The rules may never have seen the members of an introspection response, and the log must name those that are lost.
fn note_what_gives_way<'a>(draft: &mut Draft<'a>, access: &Access, inputs: &'a Inputs<'a>) {
    let Some(original) = inputs.original.filter(|it| it.kind == Kind::Introspection) else {
        return;
    };
    let drafted = draft.claims.iter().map(|(name, _)| name.clone());
    let seen: HashSet<_> = drafted
        .chain(draft.withheld.iter().map(|(name, _)| name.clone()))
        .collect();
    let others = original
        .payload
        .iter()
        .filter(|(name, _)| !seen.contains(*name));
    draft
        .withheld
        .extend(others.filter_map(|(name, _)| Some((name.into(), access.check(name).err()?))));
}
