//! `dry_run`, the tokens of APIs and machines, and the requests of real providers that are no logins.

use crate::support::logins::*;
use crate::support::*;

#[test]
fn a_dry_run_delivers_the_providers_response_and_says_what_would_change() {
    let issuer = Issuer::start();
    let settings = json!({"login": {"id_token": "dry_run"}, "require": [{"path": "enabled", "is": true}], "log": {"access": true}});
    let proxy = issuer.proxy(settings);
    issuer.plan(|plan| {
        plan.id_token = json!({"email": "old@x"});
        plan.userinfo = json!({"enabled": true, "email": "new@x", "email_verified": true});
    });
    assert_eq!(proxy.id_token(), issuer.last_issued());
    proxy.expect_log(
        "dry_run=would_pass lost=salary added=email_verified changed=email id_token_bytes=",
    );
    issuer.plan(|plan| plan.userinfo = json!({"enabled": false}));
    assert_eq!(proxy.id_token(), issuer.last_issued());
    issuer.replies("/userinfo", Some(Reply::status(500)));
    assert_eq!(
        proxy.token(REFRESH).json()["id_token"],
        issuer.last_issued()
    );
    issuer.plan(|plan| plan.answer = json!({"id_token": null}));
    assert_eq!(proxy.token(CODE).status, 200);
    let count = |result| {
        proxy.metric(&format!(
            r#"id_token_dry_runs_total{{client="app",result="{result}"}}"#
        ))
    };
    assert_eq!(
        ["would_pass", "would_refuse", "would_fail"].map(count),
        [1, 1, 2]
    );
    assert_eq!(
        proxy.metric(r#"id_token_claims_changed_total{claim="salary",client="app"}"#),
        1
    );
    assert_eq!(
        proxy
            .get("/auth?client_id=app&response_type=id_token")
            .status,
        200
    );
    assert!(!proxy.log().contains("new@x") && !proxy.log().contains(WITHHELD));
}

#[test]
fn an_apis_token_passes_without_its_id_token() {
    let issuer = Issuer::start();
    let proxy = issuer.proxy(json!({"log": {"access": true}}));
    for (facts, scope) in [
        (json!({"scope": "orders"}), json!(null)),
        (json!({"active": false}), json!("orders")),
    ] {
        issuer.plan(|plan| (plan.facts, plan.answer) = (facts, json!({"scope": scope})));
        let answer = proxy.token(CODE).json();
        assert!(
            answer["access_token"].is_string() && answer["id_token"].is_null(),
            "{answer}"
        );
    }
    proxy.expect_log("assume_scopes");
    issuer.plan(|plan| plan.answer = json!({"scope": "openid"}));
    proxy.refuses_a_login(502, "new access token inactive");
}

#[test]
fn without_userinfo_calls_the_token_check_only_for_what_it_lacks() {
    let issuer = Issuer::start();
    issuer.plan(|plan| {
        (plan.id_token, plan.answer) = (
            json!({"email": "a@x", "name": "A"}),
            json!({"scope": "orders"}),
        );
        plan.facts = json!({"desk": 7});
    });
    let client = json!({"id_token": "without_userinfo", "assume_scopes": ["openid", "email"]});
    let proxy = issuer.proxy(json!({"clients": {"app": client}}));
    assert_eq!(proxy.log_in(), json!({"sub": "u1", "email": "a@x"}));
    assert_eq!(
        issuer.provider.calls("/introspect") + issuer.provider.calls("/userinfo"),
        0
    );
    let proxy = issuer.proxy(json!({"clients": {"app": client}, "claims": {"desk": {"from_token": "desk"}}, "scopes": {"orders": ["desk"]}}));
    assert_eq!(
        proxy.log_in(),
        json!({"sub": "u1", "email": "a@x", "desk": 7})
    );
}

#[test]
fn a_consent_form_and_a_json_callback_go_up_as_they_came() {
    let issuer = Issuer::start();
    let proxy = issuer.proxy(json!({"clients": {"app": {"edit_scopes": {"add": ["groups"]}}}}));
    let consent = Request::post("/auth", "client_id=app&state=s&scope=email&scope=profile");
    let headers = vec![("content-type".into(), "application/json".into())];
    let callback = Request {
        headers,
        ..Request::post("/auth/callback", r#"{"status":"SUCCEED"}"#)
    };
    for request in [consent, callback] {
        assert_eq!(request.send(proxy.port).status, 200);
        assert_eq!(issuer.last_request().body, request.body);
    }
    proxy.get("/auth?client_id=app&response_type=code");
    assert_eq!(
        issuer.last_request().path,
        "/auth?client_id=app&response_type=code&scope=groups"
    );
}

#[test]
fn the_times_of_a_new_id_token_are_numbers() {
    let issuer = Issuer::start();
    issuer.plan(|plan| plan.id_token = json!({"exp": "4102444800", "auth_time": "1700000000"}));
    let new = payload(&issuer.proxy(json!({})).id_token());
    assert_eq!(
        (&new["exp"], &new["auth_time"]),
        (&json!(4102444800u64), &json!(1700000000))
    );
}

#[test]
fn a_comma_separates_the_scopes_of_a_token_response_only_where_no_space_does() {
    let issuer = Issuer::start();
    let proxy = issuer.proxy(json!({"login": {"id_token": "without_userinfo"}}));
    for (scope, is_granted) in [
        ("openid,email", true),
        ("openid, email", true),
        ("openid x,email", false),
    ] {
        issuer.plan(|plan| {
            (plan.id_token, plan.answer) = (json!({"email": "a@x"}), json!({"scope": scope}))
        });
        assert_eq!(proxy.log_in()["email"].is_string(), is_granted, "{scope}");
    }
}
