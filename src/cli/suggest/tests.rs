use serde_json::{Value, json};

use super::field::leaves;
use super::*;
use crate::json::Json;

/// What the suggested rules release for the sample itself.
fn released(sample: &Value) -> Value {
    let sample = sample.to_string();
    let text = suggestion(&sample).unwrap_or_else(|_| panic!("no suggestion for {sample}"));
    let trial = trial::play(&text, &sample, None)
        .or_else(|_| trial::play(&text, &sample, Some("of-token")));
    let released = trial.unwrap_or_else(|_| panic!("{text}")).released;
    for (field, value) in leaves(&Json::parse(&sample).unwrap())
        .iter()
        .map(|it| (it.path(), it.value))
    {
        let own = value.elements().iter().filter_map(Json::as_text);
        let shown = own
            .filter(|it| it.len() > 6)
            .find(|it| text.contains(it) && !it.contains(':'));
        assert!(
            shown.is_none() || field.contains("Name"),
            "{shown:?} of {field} is in {text}"
        );
    }
    serde_json::from_str(&Json::Object(released).to_string()).unwrap()
}

#[test]
fn samples_give_their_claims() {
    let cases: Vec<Value> = serde_saphyr::from_str(include_str!("samples.yaml")).unwrap();
    for case in cases {
        assert_eq!(
            released(&case["sample"]),
            case["claims"],
            "{}",
            case["name"]
        );
    }
}

#[test]
fn a_preset_is_preferred_where_it_fits() {
    let samples = [
        (
            json!({"uid": "mn", "cn": "Mira Novak", "sn": "Novak"}),
            "preset: ldap",
        ),
        (
            json!({"data": {"uid": "mn", "cn": "Mira Novak", "sn": "Novak"}}),
            "lift: data",
        ),
        (
            json!({"id": "7", "userName": "mn", "name": {"familyName": "Novak"}}),
            "preset: scim",
        ),
        (
            json!({"id": 7, "login": "mn", "avatar_url": "https://a/b", "html_url": "https://a/c"}),
            "preset: github",
        ),
        (
            json!({"id": "mnovak", "attributes": {"email": ["m@corp.test"]}}),
            "preset: cas",
        ),
    ];
    for (sample, line) in samples {
        assert!(
            suggestion(&sample.to_string()).is_ok_and(|text| text.contains(line)),
            "{sample}"
        );
    }
    let graph =
        json!({"id": "7", "givenName": "Mira", "mail": "m@corp.test", "displayName": "Mira"});
    assert!(suggestion(&graph.to_string()).is_ok_and(|text| !text.contains("preset")));
}

#[test]
fn the_fields_that_are_left_are_listed_without_personal_names() {
    let sample = json!({"sub": "1", "salary": 1, "dob": "01/02/1990", "acl": {"m@corp.test": "rw"}, "a\nclaims: b": 1});
    let text = suggestion(&sample.to_string()).ok().unwrap();
    assert!(text.contains(
        "#   salary\n#   dob: not taken for birthdate, since its day could be its month"
    ));
    assert!(
        !text.contains("corp.test") && !text.contains("\nclaims"),
        "{text}"
    );
    assert!(suggestion(r#"{"error": "invalid_token"}"#).is_err());
}

#[test]
fn a_field_that_is_left_and_still_released_says_so() {
    let sample = json!({"sub": "1", "profile": "admin", "boss": {"profile": "x"}, "salary": 1});
    let text = suggestion(&sample.to_string()).ok().unwrap();
    let warned = text.lines().filter(|line| line.contains("still releases"));
    assert!(
        matches!(Vec::from_iter(warned)[..], [line] if line.starts_with("#   profile:")),
        "{text}"
    );
}

#[test]
fn a_preset_loses_no_part_of_an_address() {
    let sample = json!({"uid": "mn", "cn": "Mira Novak", "sn": "Novak", "streetAddress": "Long Road 7", "l": "Brno", "c": "CZ", "co": "Czechia"});
    assert_eq!(
        released(&sample)["address"],
        json!({"street_address": "Long Road 7", "locality": "Brno", "country": "Czechia"})
    );
    let text = suggestion(&sample.to_string()).ok().unwrap();
    assert!(
        text.contains("preset: ldap") && text.contains("\n#   c\n"),
        "{text}"
    );
}

#[test]
fn fields_that_disagree_about_a_claim_are_named() {
    let text = |sample: Value| suggestion(&sample.to_string()).ok().unwrap();
    let differing = [
        (
            json!({"sub": "1", "email": "a@corp.test", "mail": "b@corp.test"}),
            "email: the fields email and mail disagree",
        ),
        (
            json!({"sub": "1", "mail": "a@corp.test", "emails": [{"value": "b@corp.test"}]}),
            "email: the fields mail and emails",
        ),
        (
            json!({"sub": "1", "family_name": "Novak", "surname": "Kral"}),
            "family_name: the fields",
        ),
        (
            json!({"sub": "1", "groups": ["a"], "memberOf": ["cn=b,dc=c"]}),
            "groups: the fields groups and memberOf",
        ),
        (
            json!({"sub": "1", "email": "a@corp.test", "email_verified": true, "emailConfirmed": "N"}),
            "email_verified: the fields",
        ),
    ];
    for (sample, words) in differing {
        let (text, claim) = (text(sample), words.split(':').next().unwrap());
        let needs_none = text
            .lines()
            .find(|it| it.contains("need no rule"))
            .unwrap_or_default();
        assert!(
            text.contains(words) && !text.contains("corp.test"),
            "{text}"
        );
        assert!(needs_none.split([' ', ',']).all(|it| it != claim), "{text}");
    }
    let same = text(
        json!({"sub": "1", "id": 2, "email": "a@corp.test", "mail": ["A@corp.test"], "groups": ["a"], "memberOf": "cn=a,dc=c"}),
    );
    assert!(
        !same.contains("disagree") && same.contains("need no rule: sub, email"),
        "{same}"
    );
}

#[test]
fn keys_that_may_be_a_users_roles_are_not_printed() {
    let user = json!({
        "sub": "1", "mail": "m@corp.test", "roles": {"canary": true}, "groups": {"canary": {"since": 1}},
        "urn:zitadel:iam:org:project:roles": {"canary": {"1": "a"}}, "resource_access": {"canary": {"roles": ["a"]}},
        "grants": [{"canary": "rw"}], "claims": {"canary": true}, "memberOf": {"value": ["a"], "canary": 1},
        "attributes": {"nickname": "Mi", "desk": 1, "rights": {"canary": 1}},
    });
    for sample in [json!({"data": user}), user] {
        let text = suggestion(&sample.to_string()).ok().unwrap();
        assert!(!text.contains("canary"), "{text}");
        assert!(
            text.contains(".roles[*]\n") && text.contains("attributes.desk\n"),
            "{text}"
        );
    }
}

#[test]
fn a_role_with_an_id_and_a_name_is_not_taken_for_the_user() {
    let text = suggestion(r#"{"roles": {"canary": {"name": "Admin", "id": "7"}}}"#)
        .ok()
        .unwrap();
    assert!(!text.contains("canary"), "{text}");
}
