//! `require` at the token endpoint: whom it stops, and which refreshes outlast it.

use crate::support::logins::*;
use crate::support::*;

fn enabled() -> Value {
    json!([{"path": "enabled", "is": true}])
}

/// The status, whether there is an ID token, and `expires_in`.
fn outline(answer: Answer) -> (u16, bool, Value) {
    assert_eq!(
        answer.json()["refresh_token"] == "r2",
        answer.status == 200,
        "{answer:?}"
    );
    (
        answer.status,
        answer.json()["id_token"].is_string(),
        answer.json()["expires_in"].clone(),
    )
}

#[test]
fn a_grant_without_an_id_token_meets_require_if_it_is_a_users() {
    let issuer = Issuer::start();
    let proxy =
        issuer.proxy(json!({"require": enabled(), "clients": {"old": {"id_token": "relay"}}}));
    issuer.plan(|plan| {
        (plan.answer, plan.userinfo) = (json!({"id_token": null}), json!({"enabled": false}))
    });
    for form in [
        CODE,
        REFRESH,
        "grant_type=password",
        "grant_type=password&grant_type=client_credentials",
    ] {
        assert_eq!(proxy.token(form).status, 400, "{form}");
    }
    let calls = issuer.provider.calls("/introspect");
    for form in [
        "grant_type=client_credentials&client_id=app",
        "grant_type=password&client_id=old",
    ] {
        assert_eq!(proxy.token(form).status, 200, "{form}");
    }
    assert_eq!(issuer.provider.calls("/introspect"), calls);
    for facts in [json!({"scope": "orders"}), json!({"sub": "app"})] {
        issuer.plan(|plan| plan.facts = facts);
        assert_eq!(proxy.token(REFRESH).status, 200);
    }
    issuer.plan(|plan| (plan.facts, plan.userinfo) = (json!({}), json!({"enabled": true})));
    assert_eq!(outline(proxy.token(REFRESH)), (200, false, Value::Null));
}

#[test]
fn a_refresh_that_require_could_not_judge_is_good_for_a_minute() {
    let issuer = Issuer::start();
    let [with, without] = [json!({"require": enabled()}), json!({})].map(|it| issuer.proxy(it));
    issuer.replies("/userinfo", Some(Reply::status(500)));
    for (answer, expected) in [
        (json!({"expires_in": 3600}), 60),
        (json!({"expires_in": 30}), 30),
        (json!({"id_token": null}), 60),
    ] {
        issuer.plan(|plan| plan.answer = answer);
        assert_eq!(outline(with.token(REFRESH)), (200, false, json!(expected)));
    }
    issuer.plan(|plan| plan.answer = json!({"expires_in": 3600}));
    assert_eq!(outline(without.token(REFRESH)), (200, false, json!(3600)));
}

#[test]
fn a_refresh_does_not_wait_for_a_slow_backend() {
    let issuer = Issuer::start();
    let (slow, gate) = (Provider::start(), Gate::default());
    slow.on("/introspect", gate.holding());
    let proxy =
        issuer.proxy(json!({"introspection": {"url": slow.url("/introspect"), "timeout": "1m"}}));
    assert_eq!(outline(proxy.token(REFRESH)), (200, false, Value::Null));
    proxy.expect_log("two seconds");
    gate.open();
}

#[test]
fn a_thin_id_token_passes_a_refresh_unless_a_condition_is_false() {
    let issuer = Issuer::start();
    let require =
        json!([{"path": "amr", "equals": "mfa"}, {"not": {"path": "state", "equals": "locked"}}]);
    let proxy = issuer.proxy(json!({"require": require}));
    let cases = [
        (json!({}), json!({"state": "open"}), 200),
        (json!({"amr": ["pwd"]}), json!({"state": "open"}), 400),
        (json!({}), json!({"state": "locked"}), 400),
        (json!({}), json!({}), 400),
    ];
    for (id_token, userinfo, status) in cases {
        issuer.plan(|plan| (plan.id_token, plan.userinfo) = (id_token, userinfo));
        assert_eq!(outline(proxy.token(REFRESH)), (status, false, Value::Null));
        assert_eq!(proxy.token(CODE).status, 400);
    }
    let proxy =
        issuer.proxy(json!({"require": require, "login": {"id_token": "without_userinfo"}}));
    for (id_token, status) in [(json!({}), 200), (json!({"state": "locked"}), 400)] {
        issuer.plan(|plan| plan.id_token = id_token);
        assert_eq!(outline(proxy.token(REFRESH)), (status, false, Value::Null));
    }
}

#[test]
fn an_id_token_meets_the_require_of_each_client_in_its_audience() {
    let issuer = Issuer::start();
    issuer.plan(|plan| plan.id_token = json!({"aud": ["cluster", "app"], "azp": "app"}));
    for mode in ["merge", "relay"] {
        let proxy = issuer.proxy(
            json!({"clients": {"app": {"id_token": mode}, "cluster": {"require": enabled()}}}),
        );
        for (is_enabled, status) in [(true, 200), (false, 400)] {
            issuer.plan(|plan| plan.userinfo = json!({"enabled": is_enabled}));
            assert_eq!(proxy.token(CODE).status, status, "{mode}");
        }
    }
}

#[test]
fn an_id_token_is_relayed_only_to_a_client_that_is_relayed_too() {
    let issuer = Issuer::start();
    issuer.plan(|plan| plan.id_token = json!({"aud": "old"}));
    let proxy = issuer.proxy(json!({"clients": {"old": {"id_token": "relay"}}}));
    proxy.refuses_a_login(502, "another client's");
    let answer = proxy.token("grant_type=authorization_code&client_id=old");
    assert_eq!(answer.json()["id_token"], issuer.last_issued());
}

#[test]
fn userinfos_null_or_blank_wins_over_the_id_tokens_value() {
    let issuer = Issuer::start();
    let proxy = issuer.proxy(json!({}));
    issuer.plan(|plan| plan.id_token = json!({"email": "a@x", "email_verified": true}));
    for (userinfo, expected) in [
        (
            r#"{"sub":"u1","email":"","email_verified":null}"#,
            json!({"sub": "u1"}),
        ),
        (
            r#"{"sub":"u1","email":"a@x","email_verified":null}"#,
            json!({"sub": "u1", "email": "a@x"}),
        ),
    ] {
        issuer.replies("/userinfo", Some(Reply::new(200, &[], userinfo)));
        assert_eq!(proxy.log_in(), expected);
    }
}

#[test]
fn a_rule_or_a_procedure_may_not_give_userinfo_another_sub() {
    let issuer = Issuer::start();
    issuer.plan(|plan| plan.userinfo = json!({"uid": "mira"}));
    issuer
        .proxy(json!({"claims": {"sub": "uid"}}))
        .refuses_a_login(502, "claims.sub at");
    let folder = Workbench::new().with(
        "p.js",
        "function result(c) { return {sub: c.upstream.uid}; }",
    );
    issuer
        .proxy_in(folder, json!({"procedure": "p.js"}))
        .refuses_a_login(502, "the procedure gives");
}

#[test]
fn under_trust_upstream_the_token_responses_scope_narrows_the_assumed_ones() {
    let issuer = Issuer::start();
    let trust = json!({"scopes": ["openid", "email", "profile"]});
    let proxy = issuer.proxy(json!({"introspection": null, "trust_upstream": trust, "scope_aliases": {"email": ["mail"]}}));
    issuer.plan(|plan| plan.userinfo = json!({"email": "a@x", "name": "A", "phone_number": "1"}));
    for (scope, expected) in [
        (
            Value::Null,
            json!({"sub": "u1", "email": "a@x", "name": "A"}),
        ),
        (
            json!("openid mail phone"),
            json!({"sub": "u1", "email": "a@x"}),
        ),
        (json!(["openid"]), json!({"sub": "u1"})),
    ] {
        issuer.plan(|plan| plan.answer = json!({"scope": scope}));
        assert_eq!(proxy.log_in(), expected);
    }
}

#[test]
fn a_source_that_only_the_claims_read_hides_no_refusal_at_a_refresh() {
    let issuer = Issuer::start();
    issuer.replies("/bans/u1", Some(Reply::json(json!({"banned": true}))));
    issuer.replies("/teams/u1", Some(Reply::status(500)));
    let source = |name: &str| json!({"url": issuer.provider.url(&format!("/{name}/{{sub}}"))});
    let proxy = issuer.proxy(json!({
        "data_sources": {"teams": source("teams"), "bans": source("bans")},
        "require": [{"in": "bans", "path": "banned", "is": false}],
        "claims": {"email": {"in": "teams", "from": "mail"}},
    }));
    assert_eq!(proxy.token(REFRESH).json()["error"], "invalid_grant");
}

#[test]
fn an_access_token_of_another_issuer_does_not_let_the_id_token_by() {
    let issuer = Issuer::start();
    let foreign = keys::Signer::new("other", jsonwebtoken::Algorithm::ES256)
        .sign(&json!({"iss": "https://other.example"}));
    issuer.plan(|plan| plan.answer = json!({"access_token": foreign}));
    let request = Request::post("/v2/token", format!("{CODE}&requested_token_type=id_token"));
    let answer = request.send(issuer.proxy(json!({})).port);
    assert!(!answer.text.contains(&issuer.last_issued()), "{answer:?}");
}

#[test]
fn a_field_that_is_merely_left_out_ends_no_session() {
    let issuer = Issuer::start();
    let outlasts = |over: Value| {
        let proxy = issuer.proxy(over.clone());
        assert_eq!(
            outline(proxy.token(REFRESH)),
            (200, false, Value::Null),
            "{over}"
        );
        assert_eq!(proxy.token(CODE).status, 400, "{over}");
    };
    outlasts(json!({"require": [{"path": "amr", "equals": "mfa", "default": []}]}));
    outlasts(json!({"require": [{"path": "acr", "exists": true}]}));
    outlasts(json!({
        "login": {"id_token": "without_userinfo"},
        "data_sources": {"hr": {"url": issuer.provider.url("/hr"), "when": {"path": "kind", "equals": "staff"}}},
        "require": [{"in": "hr", "path": "enabled", "is": true}],
    }));
    issuer.plan(|plan| {
        (plan.facts, plan.userinfo) = (
            json!({"sub": "u1"}),
            json!({"sub": null, "national_id": null}),
        )
    });
    outlasts(json!({"require": enabled()}));
}
