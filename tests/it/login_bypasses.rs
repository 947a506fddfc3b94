//! The ways by which the provider's own ID token, or another user's login, might get past `login`.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use jsonwebtoken::Algorithm;

use crate::support::keys::Signer;
use crate::support::logins::*;
use crate::support::*;

fn id_token_of(answer: &Answer) -> Value {
    assert_eq!(answer.status, 200, "{answer:?}");
    payload(answer.json()["id_token"].as_str().unwrap())
}

fn post(path: &str, media_type: &str, body: impl Into<Vec<u8>>) -> Request {
    let headers = vec![("content-type".into(), media_type.into())];
    Request {
        headers,
        ..Request::post(path, body)
    }
}

#[test]
fn a_token_request_is_known_by_its_grant_type_at_any_path() {
    let issuer = Issuer::start();
    let proxy = issuer.proxy(json!({}));
    let padding = "x".repeat(300_000);
    let requests = [
        Request::post("/v2/token", CODE),
        Request::get(&format!("/v2/token?{CODE}")),
        Request::post("/v2/token", "GRANT%5Ftype=authorization_code&client_id=app"),
        Request::post("/v2/token", format!("a={padding}&%67rant_type=password")),
        post(
            "/v2/token",
            "application/json",
            r#"{"\u0067rant_type":"password"}"#,
        ),
        post("/v2/token", "text/plain", r#"{"grant_type":"password"}"#),
        post(
            "/v2/token",
            "multipart/form-data; boundary=b",
            "--b\r\nContent-Disposition: form-data; name=\"grant_type\"\r\n\r\npassword\r\n--b--",
        ),
        Request::post("/v2/token", "compressed").with("content-encoding", "gzip"),
        Request::post("/auth/token", CODE),
    ];
    for (number, request) in requests.iter().enumerate() {
        assert_eq!(
            about_the_user(id_token_of(&request.send(proxy.port))),
            json!({"sub": "u1"}),
            "{number}"
        );
    }
}

#[test]
fn any_other_body_streams_to_the_provider() {
    let issuer = Issuer::start();
    let proxy = issuer.proxy(json!({}));
    issuer.replies("/upload", Some(Reply::new(200, &[], "y".repeat(2 << 20))));
    let answer = Request::post("/upload", "grant_types=".repeat(200_000)).send(proxy.port);
    assert_eq!((answer.status, answer.text.len()), (200, 2 << 20));
}

#[test]
fn only_another_issuers_token_goes_by_and_only_at_an_unlisted_path() {
    let issuer = Issuer::start();
    let proxy = issuer.proxy(json!({}));
    let status_at = |path| Request::post(path, CODE).send(proxy.port).status;
    issuer.plan(|plan| plan.id_token = json!({"iss": "https://login.example.com/other"}));
    assert_eq!(
        status_at("/other/token"),
        502,
        "the provider's own key has signed it"
    );
    issuer.plan(|plan| plan.signer = Signer::new("other", Algorithm::ES256));
    assert_eq!(
        id_token_of(&Request::post("/other/token", CODE).send(proxy.port))["salary"],
        WITHHELD
    );
    assert_eq!(status_at("/token"), 502);
    issuer.plan(|plan| plan.id_token = json!({}));
    assert_eq!(status_at("/other/token"), 502, "it names this issuer");
}

#[test]
fn no_id_token_goes_by_in_a_redirect_a_header_or_an_error() {
    let issuer = Issuer::start();
    let proxy = issuer.proxy(json!({"clients": {"old": {"id_token": "relay"}}}));
    let token = PROVIDER_KEY.sign(&json!({"sub": "u1"}));
    let redirect = || {
        Reply::new(
            302,
            &[("location", &format!("https://app.test/cb#id_token={token}"))],
            "",
        )
    };
    for reply in [
        redirect(),
        Reply::new(
            400,
            &[],
            json!({"error": "x", "details": {"id_token": token}}).to_string(),
        ),
        Reply::new(
            401,
            &[],
            format!(r#"<input name="id_token" value="{token}">"#),
        ),
        Reply::new(200, &[("x-id-token", &token)], "{}"),
    ] {
        issuer.replies("/token", Some(reply));
        let answer = proxy.token(CODE);
        assert!(
            answer.status == 502 && !format!("{answer:?}").contains(&token),
            "{answer:?}"
        );
        assert_ne!(
            proxy
                .token("grant_type=authorization_code&client_id=old")
                .status,
            502
        );
    }
    issuer.replies(
        "/token",
        Some(Reply::new(
            400,
            &[],
            r#"{"error":"id_token is off; see docs.example.com."}"#,
        )),
    );
    assert_eq!(proxy.token(CODE).status, 400);
    issuer.replies("/auth", Some(redirect()));
    assert_eq!(
        ["app", "old"].map(|id| proxy.get(&format!("/auth?client_id={id}")).status),
        [502, 302]
    );
}

#[test]
fn an_exchange_gives_no_id_token_in_the_access_tokens_place() {
    let issuer = Issuer::start();
    let proxy = issuer.proxy(json!({"clients": {"old": {"id_token": "relay"}}}));
    let token = PROVIDER_KEY.sign(&json!({"iss": ISSUER, "sub": "u1", "aud": "old"}));
    issuer.plan(|plan| {
        plan.answer = json!({"id_token": null, "access_token": token, "token_type": "N_A"})
    });
    let exchange = "grant_type=urn:ietf:params:oauth:grant-type:token-exchange&requested_token_type=urn:ietf:params:oauth:token-type:id_token";
    let statuses = ["&client_id=app", "", "&client_id=old"]
        .map(|client| proxy.token(&format!("{exchange}{client}")).status);
    assert_eq!(statuses, [400, 400, 200]);
}

#[test]
fn an_authorization_request_that_cannot_be_read_is_refused() {
    let issuer = Issuer::start();
    let proxy = issuer.proxy(json!({"clients": {"old": {"id_token": "relay"}}}));
    let nested = format!(
        "request=e30.{}.",
        BASE64.encode(r#"{"request_uri":"https://app.test/r"}"#)
    );
    for hidden in [
        "request_uri=https://app.test/r",
        "request_uri=+HTTP://app.test/r",
        "request=e30.e30.a.b.c",
        &nested,
    ] {
        let statuses =
            ["app", "old"].map(|id| proxy.get(&format!("/auth?client_id={id}&{hidden}")).status);
        assert_eq!(statuses, [400, 200], "{hidden}");
    }
    assert_eq!(
        proxy
            .get("/auth?client_id=app&request_uri=urn:ietf:params:oauth:request_uri:1")
            .status,
        200
    );
    let in_a_header =
        Request::get("/page?client_id=app").with("x-original-url", "/auth?response_type=id_token");
    assert_eq!(in_a_header.send(proxy.port).status, 400);
}

#[test]
fn a_dropped_hint_still_binds_the_login_to_its_user() {
    let issuer = Issuer::start();
    let proxy = issuer.proxy(json!({}));
    let hint = proxy.id_token();
    for (own, expected) in [("&nonce=n-1", json!("n-1")), ("", Value::Null)] {
        proxy.get(&format!(
            "/auth?client_id=app&response_type=code&prompt=none&id_token_hint={hint}{own}"
        ));
        let sent = issuer.last_request().path;
        let nonce = form_urlencoded::parse(sent.as_bytes())
            .find(|(name, _)| name == "nonce")
            .unwrap()
            .1;
        assert!(
            !sent.contains("id_token_hint") && !nonce.contains("u1"),
            "{sent}"
        );
        issuer.plan(|plan| (plan.id_token, plan.userinfo) = (json!({"nonce": nonce}), json!({})));
        for form in [CODE, REFRESH] {
            assert_eq!(id_token_of(&proxy.token(form))["nonce"], expected);
        }
        issuer.plan(|plan| {
            (plan.id_token, plan.userinfo) =
                (json!({"nonce": nonce, "sub": "u2"}), json!({"sub": "u2"}))
        });
        proxy.refuses_a_login(400, "id_token_hint");
    }
    let signed = format!("request=e30.{}.", BASE64.encode(r#"{"nonce":"n"}"#));
    assert_eq!(
        proxy
            .get(&format!(
                "/auth?client_id=app&response_type=code&id_token_hint={hint}&{signed}"
            ))
            .status,
        400
    );
}

#[test]
fn a_logout_that_is_refused_without_its_hint_logs_the_remedy() {
    let issuer = Issuer::start();
    let proxy = issuer.proxy(json!({}));
    issuer.replies("/logout", Some(Reply::status(400)));
    assert_eq!(
        proxy
            .get(&format!("/logout?id_token_hint={}", proxy.id_token()))
            .status,
        400
    );
    proxy.expect_log("login.max_seal_size");
}

#[test]
fn a_path_that_an_earlier_config_guarded_is_not_relayed() {
    let provider = Provider::start();
    let upstream_at = |path| json!({"passthrough": true, "upstream": {"url": provider.url(path)}});
    let proxy = Proxy::start(&provider, upstream_at("/api/me"));
    for slip in ["/api/mee", "/api/meee"] {
        proxy.reconfigure(upstream_at(slip));
        assert_eq!(proxy.get("/api/me").status, 404);
    }
    proxy.reconfigure(merged(
        upstream_at("/api/you"),
        &json!({"unfiltered_paths": ["/api/me"]}),
    ));
    assert_eq!(proxy.get("/api/me").status, 200);
}

#[test]
fn without_an_upstream_an_id_token_is_no_access_token() {
    let issuer = Issuer::start();
    let jwt =
        json!({"jwks_url": issuer.provider.url("/jwks"), "issuer": ISSUER, "audience": "any"});
    let proxy = Proxy::start(
        &issuer.provider,
        json!({"upstream": "none", "introspection": null, "jwt": jwt, "require_openid": false}),
    );
    let status = |more| {
        proxy
            .userinfo(&PROVIDER_KEY.sign(&merged(
                json!({"iss": ISSUER, "sub": "u1", "exp": 4102444800u64}),
                &more,
            )))
            .status
    };
    let members = [
        json!({"at_hash": "a"}),
        json!({"c_hash": "c"}),
        json!({"at_hash": "a", "scp": ["api"]}),
        json!({}),
    ];
    assert_eq!(members.map(status), [401, 401, 200, 200]);
}

#[test]
fn an_access_token_that_poses_as_an_exchanged_one_does_not_let_the_id_token_by() {
    let issuer = Issuer::start();
    let proxy = issuer
        .proxy(json!({"login": {"id_token": "relay"}, "clients": {"app": {"id_token": "merge"}}}));
    let token = PROVIDER_KEY.sign(&json!({"iss": ISSUER, "sub": "u1", "aud": "https://api"}));
    issuer.plan(|plan| plan.answer = json!({"access_token": token}));
    for client in ["", "&client_id=old"] {
        let answer = proxy.token(&format!(
            "grant_type=authorization_code&requested_token_type=id_token{client}"
        ));
        assert_eq!(answer.status, 400, "{answer:?}");
    }
}

#[test]
fn a_query_does_not_lead_from_a_path_of_login_to_an_unfiltered_introspection() {
    let issuer = Issuer::start();
    let proxy = issuer
        .proxy(json!({"introspection": {"url": issuer.provider.url("/wp-json/o/introspect")}}));
    let raw = json!({"active": true, "sub": "u1", "salary": WITHHELD});
    for path in ["/auth", "/token"] {
        issuer.replies(path, Some(Reply::json(raw.clone())));
        let answer =
            Request::post(&format!("{path}?rest_route=/o/introspect"), "token=a").send(proxy.port);
        assert_eq!(
            answer.json(),
            json!({"active": true, "sub": "u1"}),
            "{path}"
        );
    }
}

#[test]
fn a_request_for_tokens_is_sent_once_whatever_its_method() {
    let issuer = Issuer::start();
    let proxy = issuer.proxy(json!({"workers": 1, "revocation_path": "/token"}));
    let hang_up = || Reply {
        bytes: Vec::new(),
        then_hang_up: true,
    };
    issuer.provider.script(move |request| {
        Some(match request.path.starts_with("/token") {
            true => hang_up(),
            false => Reply::json(json!({})),
        })
    });
    for (sent, request) in (1..).zip([
        Request::get(&format!("/token?{REFRESH}")),
        Request::post("/token", REFRESH),
    ]) {
        assert_eq!(proxy.get("/page").status, 200);
        assert_eq!(request.send(proxy.port).status, 502);
        assert_eq!(
            issuer
                .provider
                .seen(|it| it.path.starts_with("/token"))
                .len(),
            sent
        );
    }
}
