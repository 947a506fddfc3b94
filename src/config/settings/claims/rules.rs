//! One entry of `claims`, compiled into a rule.

use super::conditions::{at_least_one, path_or_condition, place};
use super::steps::step;
use crate::claims::rules::path::Path;
use crate::claims::rules::rule::{Origin, Rule};
use crate::claims::rules::steps::settle_lookups;
use crate::claims::rules::template::Template;
use crate::config::framework::field::Field;
use crate::config::framework::kind::{Kind, list, mapping};
use crate::config::framework::section::{Later, Section, section};
use crate::config::framework::shape;
use crate::config::framework::values::{self, boolean, parsed, path};
use crate::json::Json;

const SOURCE_HELP: &str =
    "give one of `from`, `from_token`, `value`, `template`, `object`, `first_of` or `merge`";
/// A rule that cannot be read, offline for want of a variable, gives no value rather than the
/// upstream's.
const NOTHING: Origin = Origin::Value(Json::Null);

pub fn rule() -> Kind<'static, Rule> {
    let short = Kind::new(
        || shape::list(&shape::text()),
        |field| {
            if field.node.is_null() {
                field.error(
                    format!("the rule `{}` is empty", field.name),
                    "name its source, or list the claim under `remove` to drop it",
                );
                return Some(bare(field, NOTHING));
            }
            Some(bare(field, Origin::From(paths().read(field)?)))
        },
    );
    short
        .or_mapping(section(|rule| Some(long_form(rule))))
        .named("rule")
}

fn bare(field: &Field, origin: Origin) -> Rule {
    Rule {
        origin,
        steps: Vec::new(),
        default: None,
        when: None,
        place: None,
        sources: Vec::new(),
        if_missing: false,
        location: field.location(),
    }
}

fn long_form(rule: &Section) -> Rule {
    let origins = [
        rule.setting(
            "from",
            "The value at a path; with a list of paths, the first that has one.",
        )
        .later(paths().map(Origin::From)),
        rule.setting(
            "from_token",
            "The same, from the token's claims.",
        )
        .later(paths().map(Origin::Token)),
        rule.setting("value", "This value.")
            .later(constant().map(Origin::Value)),
        rule.setting(
            "template",
            "Text with `{path}` placeholders filled in. There is no value if a placeholder has no single value, or is the text `NULL`. Write `{{` and `}}` for braces.",
        )
        .later(template().map(Origin::Template)),
        rule.setting(
            "object",
            "An object, with a rule for each of its fields. There is no value if no field has one.",
        )
        .later(members().map(Origin::Object)),
        rule.setting("first_of", "The first of these rules that has a value.")
            .later(branches().map(Origin::FirstOf)),
        rule.setting(
            "merge",
            "The values of all these rules as one flat list, or nothing if none has one.",
        )
        .later(branches().map(Origin::Merge)),
    ];
    if rule.get("when").is_none() && rule.get("value").or(rule.get("from_token")).is_some() {
        rule.forbid("in", "in a rule that has no path for it");
    }
    Rule {
        place: rule
            .setting("in", "Where its paths look: `upstream`, `token` or a data source. Its `when` and the rules inside it inherit this.")
            .otherwise("`upstream`")
            .optional(place()),
        steps: settle_lookups(rule.setting("apply", "Steps, in order.").many(list(step()))),
        default: rule
            .setting(
                "default",
                "The value to use if the rule gives none.",
            )
            .optional(constant()),
        when: rule
            .setting(
                "when",
                                "A condition. If it does not hold, the claim is absent. `when: PATH` holds if the path has any value but `false` or `\"false\"`. It is stricter for the flags of verified addresses.",
            )
            .optional(path_or_condition()),
        if_missing: rule
            .setting(
                "if_missing",
                "With `true`, the rule applies only if the provider sends no usable claim of this name.",
            )
            .or("false", boolean()),
        ..bare(
            &rule.field,
            the_one_origin(rule, &origins).unwrap_or(NOTHING),
        )
    }
}

fn the_one_origin(rule: &Section, origins: &[Later<Origin>]) -> Option<Origin> {
    let mut written = origins
        .iter()
        .filter_map(|origin| Some((origin, origin.field()?)));
    let Some((first, _)) = written.next() else {
        if !rule.has_unknown_keys() {
            rule.field.error(
                format!("the rule `{}` has no source", rule.field.name),
                SOURCE_HELP,
            );
        } else if rule
            .field
            .entries()
            .iter()
            .all(|(_, value)| value.node.is_null())
        {
            rule.field.error(
                "YAML reads braces as a mapping",
                "for text with placeholders, write {template: \"{path}\"}",
            );
        }
        return None;
    };
    for (other, field) in written {
        let message = format!(
            "a rule has one source, and this has `{}` and `{}`",
            first.key(),
            other.key()
        );
        field.key_error(message, SOURCE_HELP);
    }
    first.optional()
}

fn paths() -> Kind<'static, Vec<Path>> {
    list(path()).never_empty().then(|field, paths| {
        if field.items().is_empty() {
            field.error(
                format!("`{}` lists no path", field.name),
                "name at least one",
            );
        }
        Some(paths)
    })
}

fn members() -> Kind<'static, Vec<(String, Rule)>> {
    mapping(rule()).never_empty().then(|field, members| {
        if members.is_empty() && (field.is_map() || field.node.is_null()) {
            field.error(
                format!("`{}` is empty", field.name),
                "give a rule for each member",
            );
        }
        if members.iter().any(|(_, rule)| rule.if_missing) {
            field.error(
                "`if_missing` has no effect inside `object`",
                "move it to the claim's own rule",
            );
        }
        Some(members)
    })
}

fn branches() -> Kind<'static, Vec<Rule>> {
    at_least_one(rule()).then(|field, rules| {
        if rules.iter().any(|rule| rule.if_missing) {
            field.error(
                format!("`if_missing` has no effect inside `{}`", field.name),
                "move it to the claim's own rule",
            );
        }
        Some(rules)
    })
}

pub fn template() -> Kind<'static, Template> {
    parsed(
        "write placeholders as {name.givenName}, and {{ or }} for a brace itself",
        Template::parse,
    )
}

fn constant() -> Kind<'static, Json<'static>> {
    Kind::new(shape::anything, |field| match values::json(field) {
        Json::Null => field.expected(
            "given a value",
            "fill it in, or list the claim under `remove` to drop it",
        ),
        value => Some(value),
    })
}
