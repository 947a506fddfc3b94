//! The playground's hints, and the rules and tests that its buttons write.

use crate::support::playground::{Playground, applied};
use crate::support::proxy::config;
use crate::support::workbench::MINIMAL;
use crate::support::*;

#[test]
fn a_hint_mends_a_slip_and_never_changes_a_meaning() {
    let playground = Playground::start(Workbench::new());
    let cases = [
        ("usrNme", json!({"userName": "a"}), "userName"),
        (
            "[mial, userName]",
            json!({"mail": "a", "userName": "a"}),
            "mail",
        ),
        (
            "mailVerifed",
            json!({"mailUnverified": true, "mailVerified": true}),
            "mailVerified",
        ),
        ("mail", json!({"user": {"mail": "a"}}), "user.mail"),
        ("mailVerified", json!({"mailUnverified": true}), ""),
        (
            "mailVerifed",
            json!({"mail_unverified": true, "mailNotVerified": true}),
            "",
        ),
        ("mailUnverified", json!({"mailVerified": true}), ""),
        (
            "'$.a.mailVerified'",
            json!({"a": {"mailUnverified": true}}),
            "",
        ),
        (
            "mailVerified",
            json!({"mailVerifiedNot": true, "mailVerifiedBy": "a"}),
            "",
        ),
        (
            "isActive",
            json!({"inactive": true, "isInactive": true}),
            "",
        ),
        ("accountLocked", json!({"accountUnlocked": true}), ""),
        ("isInternal", json!({"isExternal": true}), ""),
        ("phone1", json!({"phone2": "1"}), ""),
        ("mail", json!({"manager": {"mail": "a"}}), ""),
    ];
    for (path, user, meant) in cases {
        let user = merged(user, &json!({"sub": "u1"}));
        let rules = format!("claims:\n  nickname: {{from: {path}}}\n");
        let fault = &playground.evaluate(json!({"rules": rules, "upstream": user.to_string()}))["faults"]
            [0];
        let question = if meant.is_empty() {
            String::new()
        } else {
            format!("did you mean `{meant}`?")
        };
        assert!(
            fault["line"] == 2 && fault["help"] == question,
            "{path}: {fault}"
        );

        let test = format!(
            "{rules}tests: [{{scope: openid profile, upstream: {user}, expect: {{nickname: x}}}}]"
        );
        let said = Workbench::with_rules(&test).run(&["test"]).out;
        assert!(
            said.contains(&question) && said.contains("did you mean") != meant.is_empty(),
            "{said}"
        );
    }
    let fallback = json!({"rules": "claims: {nickname: [mail, email]}", "upstream": r#"{"sub": "u1", "email": "a"}"#});
    assert_eq!(playground.evaluate(fallback)["faults"], json!([]));
}

#[test]
fn a_rule_that_is_made_to_read_another_field_keeps_its_steps_and_conditions() {
    let playground = Playground::start(Workbench::new());
    let cases = [
        (
            "{from: a, apply: [{keep: ^app-}]}",
            Some("{from: memberOf, apply: [{keep: ^app-}]}"),
        ),
        (
            "\n    apply: [{keep: x}]  # 😀\n    from:\n    - a\n    - b\n    when: c",
            Some("\n    apply: [{keep: x}]  # 😀\n    from: memberOf\n    when: c"),
        ),
        (
            "{in: token, apply: [{keep: x}], from: a}",
            Some("{in: upstream, apply: [{keep: x}], from: memberOf}"),
        ),
        (
            "{template: '{a}', when: b}",
            Some("{from: memberOf, when: b}"),
        ),
        ("a", Some("{from: memberOf, apply: [list, {ldap_rdn: cn}]}")),
        ("{in: token, from: a, when: b}", None),
        ("\"$.a[?search(@, 'app-')]\"", None),
        ("{from: [b, 'a[0]'], apply: [list]}", None),
        ("{merge: [{from: a, apply: [{keep: x}]}]}", None),
    ];
    let config = |rule: &str| format!("claims:\n  groups: {rule}\n");
    for (rule, expected) in cases {
        let outcome = playground
            .evaluate(json!({"rules": config(rule), "upstream": r#"{"memberOf": ["cn=a,dc=b"]}"#}));
        let field = &outcome["fields"][0];
        let made = field["repoint"]
            .is_object()
            .then(|| applied(&config(rule), &field["repoint"]));
        assert_eq!(
            (made, &field["hasRule"]),
            (expected.map(config), &json!(true))
        );
    }
}

#[test]
fn rules_and_tests_are_added_whatever_form_the_config_has() {
    let playground = Playground::start(Workbench::new());
    let test = "{upstream: {sub: u1}, expect: {sub: u1}}";
    let forms = [
        MINIMAL.trim_end().to_owned(),
        format!("---\n{MINIMAL}claims: ~  # 😀\ntests: null\n...\n"),
        format!("claims:\ntests:\n{MINIMAL}"),
        format!("claims: &c {{name: cn}}\ntests: &t [{test}]\n{MINIMAL}"),
        format!("claims: {{}}\ntests: [] # [a]\n{MINIMAL}"),
        format!("tests:\n- {test}\n# c\nclaims:\n      name: cn\n\n# c\n{MINIMAL}"),
        format!(
            "'tests':\n    -   upstream: &u {{sub: u1}}\n        expect: *u\nclaims: &c\n  # c\n  name:\n    from: cn\n{MINIMAL}"
        ),
        format!(
            "clients: {{a: {{claims: &c {{name: cn}}}}}}\nclaims: *c\ntests: [{test},]\n{MINIMAL}"
        ),
        format!(
            "{{claims: ~, tests: [{test}], {}}}",
            MINIMAL.replace('\n', ", ")
        ),
        format!("{:#}", config("http://127.0.0.1:9000", &json!({}))),
        format!(
            "providers:\n  a:\n    {}\n",
            MINIMAL.trim_end().replace('\n', "\n    ")
        ),
    ];
    for mut rules in forms {
        for _ in 0..2 {
            let mut place = playground.evaluate(json!({"rules": rules}))["newRule"].take();
            let [before, name, after] =
                ["text", "unusedName", "after"].map(|it| place[it].as_str().expect(&rules));
            place["text"] = format!("{before}{name}: sub{after}").into();
            rules = applied(&rules, &place);
            rules = applied(
                &rules,
                &playground.evaluate(json!({"rules": rules}))["answer"]["test"],
            );
        }
        let output = Workbench::new().with("proxy.yaml", &rules).run(&["test"]);
        assert!(
            output.status == 0
                && output.out.matches("with the scopes").count() == 2
                && rules.contains("new_claim_2: sub"),
            "{rules}\n{}",
            output.all()
        );
    }
    assert!(playground.evaluate(json!({"rules": "claims: ["}))["newRule"].is_null());
}
