//! The playground, `test` and `explain` read a sample as `run` reads the same responses, for each way out.

use jsonwebtoken::Algorithm;

use crate::support::keys::Signer;
use crate::support::playground::{Playground, applied, body};
use crate::support::proxy::config;
use crate::support::*;

const LOGIN: &str = "passthrough: true
login: {issuer: i, token_paths: [/t], authorization_paths: [/a], jwks_path: /j, key_files: [key.pem]}
";
const BROKER: &str = "upstream: {url: 'http://127.0.0.1:9000/userinfo'}
broker:
  issuer: https://sso.test
  key_files: [key.pem]
  provider: {issuer: 'http://127.0.0.1:9000', client_id: sso, client_secret: hunter2, params: {key: hunter2}}
clients:
  api: {secret: hunter2hunter2hunter2}
  wiki: {secret: hunter2hunter2hunter2, redirect_uris: ['https://wiki.test/cb'], allowed_scopes: [email], audience: orders}
claims: {email: mail}
";

fn way<'a>(outcome: &'a Value, name: &str) -> &'a Value {
    let mut others = outcome["answer"]["others"]
        .as_array()
        .expect("an answer")
        .iter();
    others
        .find(|it| it["way"] == name)
        .unwrap_or_else(|| panic!("{outcome}"))
}

#[test]
fn one_response_gives_the_same_to_run_the_page_and_its_test() {
    let script = |read: &str| {
        format!(
            "function result(c) {{ var body = JSON.parse(c.getWebServiceClient().get({{path: ''}}).body); return {{name: {read}}}; }}"
        )
    };
    let (page, list) = (
        json!({"value": [{"n": "a"}]}),
        json!([{"n": "a", "on": true}, {"n": "b", "on": false}]),
    );
    // The last says whether a test can take the response as it is, and not for a result.
    let cases = [
        (json!({"items": "value"}), page.clone(), None, 200, true),
        (
            json!({"items": "value", "single": true}),
            page.clone(),
            None,
            200,
            true,
        ),
        (
            json!({"items": "value", "single": true}),
            json!({"value": []}),
            None,
            200,
            true,
        ),
        (
            json!({"items": "value"}),
            page.clone(),
            Some("body.value[0].n"),
            200,
            true,
        ),
        (
            json!({"items": "value"}),
            page.clone(),
            Some("body[0].n"),
            500,
            true,
        ),
        (
            json!({"items": "value"}),
            json!({"value": [], "has_more": true}),
            None,
            502,
            true,
        ),
        (
            json!({"items": "$[?@.on == true]"}),
            list.clone(),
            None,
            200,
            true,
        ),
        (
            json!({"items": "$[?@.on == 1]"}),
            list.clone(),
            None,
            502,
            true,
        ),
        (
            json!({"items": "$", "single": true}),
            list.clone(),
            None,
            502,
            true,
        ),
        (json!({}), json!({"error": "denied"}), None, 502, true),
        (
            json!({"items": "value"}),
            list.clone(),
            Some("body[0].n"),
            200,
            true,
        ),
        (json!({"items": "value"}), list, None, 502, false),
        (
            json!({"items": "value", "single": true}),
            json!({"n": "a"}),
            None,
            502,
            false,
        ),
    ];
    for (source, response, read, status, is_a_response_to_all) in cases {
        let provider = Provider::start();
        let served = response.clone();
        provider.on("/api", move |_| Reply::json(served.clone()));
        let mut settings = json!({
            "data_sources": {"api": merged(source, &json!({"url": provider.url("/api")}))},
            "claims": {"name": {"in": "api", "from": "$..n", "apply": [{"join": ","}]}},
        });
        // A rule that reads the source would hide what the script makes of it.
        read.inspect(|_| (settings["procedure"], settings["claims"]) = ("p.js".into(), json!({})));
        let user = r#"{"sub": "u1"}"#;
        let folder = || {
            Workbench::new()
                .with("p.js", script(read.unwrap_or("1")))
                .with("api.json", response.to_string())
                .with("user.json", user)
        };
        let text = format!(
            "{:#}",
            config(
                &provider.origin,
                &merged(
                    settings.clone(),
                    &json!({"introspection": {"client_secret": "${S}"}})
                )
            )
        );
        let answer = Proxy::start_in(folder(), &provider.origin, settings, &[]).userinfo("u1");
        assert_eq!(answer.status, status, "{text}{response}");

        let playground = Playground::start(folder().with("proxy.yaml", &text));
        let inputs =
            json!({"scopes": ["openid", "profile"], "sources": {"api": response.to_string()}});
        let outcome = playground
            .post(&merged(playground.opening(), &inputs))
            .json();
        assert_eq!(outcome["answer"]["status"], status, "{text}{outcome}");
        assert!(
            status != 200 || body(&outcome["answer"]) == answer.json(),
            "{text}{outcome}"
        );

        let folder = folder().with("proxy.yaml", applied(&text, &outcome["answer"]["test"]));
        folder.run(&["test"]).expect(0, &["1 passed"]);
        let explained = folder.run(&[
            "explain",
            "--json",
            "--scope",
            "openid profile",
            "--data-source",
            "api=api.json",
            "user.json",
        ]);
        match serde_json::from_str::<Value>(&explained.out) {
            Ok(_) if !is_a_response_to_all => {}
            Ok(explained) => assert_eq!(explained["released"], answer.json(), "{text}"),
            Err(_) => assert!(
                explained.err.contains(&status.to_string()),
                "{text}{}",
                explained.all()
            ),
        }
    }
}

#[test]
fn a_test_that_gives_a_sources_result_passes_and_opens_with_it() {
    let results = [
        ("items: value", "[{n: a}]"),
        ("items: data.list, single: true", "[{n: a}]"),
        ("items: value, single: true", "{n: a}"),
        (
            "items: value, single: true, missing_items: empty",
            "{n: a, value: b}",
        ),
        ("items: $, single: true", "{n: a}"),
        ("items: '$[?@.on]'", "[{n: a}]"),
        ("items: '$.edges[*].node'", "[{n: a}]"),
    ];
    for (source, result) in results {
        let folder = Workbench::with_rules(&format!(
            "data_sources: {{api: {{url: 'http://127.0.0.1:9000/a', {source}}}}}\nclaims: {{name: {{in: api, from: $..n}}}}
tests: [{{scope: openid profile, upstream: {{sub: u1}}, data_sources: {{api: {result}}}, expect: {{sub: u1, name: a}}}}]"
        ));
        folder.run(&["test"]).expect(0, &["1 passed"]);
        let playground = Playground::start(folder);
        assert_eq!(
            body(&playground.post(&playground.opening()).json()["answer"])["name"],
            "a",
            "{source}"
        );
    }
}

#[test]
fn a_source_that_is_not_called_names_its_placeholder() {
    let source =
        "data_sources: {hr: {url: 'http://127.0.0.1:9000/{sub}?key=hunter2&id={employeId}'}}\n";
    for reader in [
        "claims: {name: {in: hr, from: name}}",
        "require: [{in: hr, path: ok, is: true}]",
        "procedure: p.js",
    ] {
        let folder = Workbench::with_rules(&format!("{source}{reader}"))
            .with("p.js", "function result() { return {}; }");
        let (user, words) = (
            r#"{"sub": "u1", "employeeId": 1}"#,
            "its placeholder {employeId} has no single value; did you mean `employeeId`?",
        );
        let explained = folder
            .run_on(user, &["explain", "--scope", "openid profile", "-"])
            .all();
        let playground = Playground::start(folder);
        let outcome = playground
            .post(&merged(
                playground.opening(),
                &json!({"scopes": ["openid", "profile"], "upstream": user}),
            ))
            .json();
        assert!(
            explained.contains(words) && outcome.to_string().contains(words),
            "{explained}{outcome}"
        );
    }
}

#[test]
fn each_way_has_its_own_status_and_trace() {
    let rules = format!(
        "{LOGIN}require: [{{path: staff, is: true}}]\nclaims: {{name: cn}}\nclients: {{app: {{id_token: without_userinfo}}}}
forward_auth:\n  /check/a: {{audience: any, require_scopes: [profile], headers: {{X-Name: name}}}}\n  /check/b: {{audience: any, require_scopes: [admin]}}"
    );
    let playground = Playground::start(Workbench::with_rules(&rules));
    let inputs = json!({
        "client": "app", "scopes": ["openid", "profile"], "upstream": r#"{"sub": "u1", "staff": true, "cn": "Mira"}"#,
        "idToken": r#"{"sub": "u1", "aud": "app", "staff": false}"#,
    });
    let outcome = playground
        .post(&merged(playground.opening(), &inputs))
        .json();
    let [login, a, b] =
        ["ID token", "gateway at /check/a", "gateway at /check/b"].map(|name| way(&outcome, name));
    assert_eq!(
        [&outcome["answer"], login, a, b].map(|it| &it["status"]),
        [200, 400, 200, 403]
    );
    assert_eq!(
        login["preliminaries"][0]["steps"][0]["value"], "false",
        "{login}"
    );
    assert!(
        a["body"] == "x-name: Mira" && a["claims"][0]["name"] == "name",
        "{a}"
    );
}

#[test]
fn a_token_is_read_in_any_form_that_people_paste() {
    let playground = Playground::start(Workbench::with_rules(&format!(
        "{LOGIN}claims: {{nickname: {{from_token: nick}}}}"
    )));
    let signer = Signer::new("k", Algorithm::ES256);
    let [access, id] = [
        json!({"sub": "u1", "nick": "mn"}),
        json!({"sub": "u1", "nonce": "n"}),
    ]
    .map(|it| signer.sign(&it));
    let response = json!({"access_token": access, "id_token": id, "token_type": "Bearer", "refresh_token": "hunter2"});
    let forms = [
        [access.clone(), format!("\"{id}\"\n")],
        [
            format!("Bearer {access}"),
            format!("{}\n  {}", &id[..50], &id[50..]),
        ],
        [
            response.to_string(),
            format!("HTTP/1.1 200 OK\ncontent-type: application/json\n\n{response:#}\n"),
        ],
        [
            format!("access_token={access}&scope=a"),
            format!("id_token={id}"),
        ],
    ];
    let evaluate = |token: &str, id_token: &str| {
        let upstream = signer.sign(&json!({"sub": "u1", "name": "Mira"}));
        let inputs = json!({"scopes": ["openid", "profile"], "upstream": upstream, "token": token, "idToken": id_token});
        playground
            .post(&merged(playground.opening(), &inputs))
            .json()
    };
    for [token, id_token] in forms {
        let outcome = evaluate(&token, &id_token);
        assert_eq!(
            body(way(&outcome, "ID token")),
            json!({"sub": "u1", "nonce": "n", "name": "Mira", "nickname": "mn"})
        );
        assert!(!outcome.to_string().contains("hunter2"));
    }
    for opaque in ["abc", r#"{"access_token": "abc"}"#] {
        assert!(
            evaluate(opaque, "")["faults"]
                .to_string()
                .contains("opaque")
        );
    }
}

#[test]
fn a_brokers_tokens_are_shown_and_its_secrets_are_not() {
    let playground = Playground::start(Workbench::new().with("proxy.yaml", BROKER));
    let inputs = json!({"scopes": ["openid", "email", "profile"], "upstream": r#"{"sub": "u1", "mail": "a@b.test", "name": "A"}"#});
    let mut case = merged(playground.opening(), &inputs);
    let outcome = playground.post(&case).json();
    assert!(!format!("{case}{outcome}").contains("hunter2"));
    let [id, access] = ["ID token", "access token"].map(|name| body(way(&outcome, name)));
    assert_eq!(
        [&id["aud"], &id["email"], &id["name"], &access["aud"]],
        [
            &json!("wiki"),
            &json!("a@b.test"),
            &Value::Null,
            &json!("orders")
        ]
    );
    assert!(
        outcome["choices"]["note"]
            .as_str()
            .unwrap()
            .contains("allowed_scopes")
    );

    case["rules"] = applied(case["rules"].as_str().unwrap(), &outcome["answer"]["test"]).into();
    assert_eq!(
        playground.post_to("/save", &case).json()["failingTests"],
        json!([])
    );
    let saved = std::fs::read_to_string(playground.process.folder.path("proxy.yaml")).unwrap();
    assert!(
        saved.starts_with(BROKER) && saved.contains("expect_id_token"),
        "{saved}"
    );
}

#[test]
fn suggest_asks_the_provider_without_any_signing_key() {
    let provider = Provider::start();
    let signing = format!(
        "{}\nsigning: {{issuer: i, key_file: other.pem}}\n{LOGIN}",
        workbench::MINIMAL
    );
    for config in [
        signing,
        BROKER.replace("secret: hunter2hunter2hunter2", "secret: '${UNSET}'"),
    ] {
        let folder = Workbench::new().with(
            "proxy.yaml",
            config.replace("http://127.0.0.1:9000", &provider.origin),
        );
        folder
            .run_on("u1", &["suggest", "--live"])
            .expect(0, &["preferred_username: login"]);
    }
}
