//! What the access log tells an auditor: who got which claims, by which request, under which config.

use aws_lc_rs::hmac;

use crate::docs::{blocks, root};
use crate::support::logins::Issuer;
use crate::support::shell::Shell;
use crate::support::*;

/// The lines of the JSON log that have this request's id.
fn lines_of(proxy: &Proxy, id: &str) -> Vec<Value> {
    let lines = || -> Vec<Value> {
        let log = proxy.log();
        let all = log
            .lines()
            .filter_map(|line| serde_json::from_str::<Value>(line).ok());
        all.filter(|line| line["request_id"] == id).collect()
    };
    eventually("the request is logged", || {
        lines().iter().any(|it| it["message"] == "request")
    });
    lines()
}

/// Sends the request, and gives its access line without what changes from run to run.
fn line_for(proxy: &Proxy, request: Request) -> Value {
    let id = fastrand::u64(..).to_string();
    request.with("x-request-id", &id).send(proxy.port);
    let line = lines_of(proxy, &id).pop().unwrap();
    let changing = [
        "time",
        "level",
        "message",
        "duration_ms",
        "request_id",
        "config",
        "reason",
    ];
    merged(
        line,
        &changing
            .map(|name| (name, Value::Null))
            .into_iter()
            .collect(),
    )
}

fn logging(subject: &str, over: Value) -> Value {
    merged(
        json!({"log": {"format": "json", "subject": subject}}),
        &over,
    )
}

#[test]
fn a_line_has_its_fields_in_order_and_names_no_user_unless_asked() {
    let provider = Provider::start();
    let proxy = Proxy::start(&provider, json!({"claims": {"nickname": "nick"}}));
    let answer = proxy.userinfo("mira");
    let id = answer.header("x-request-id").unwrap();
    let checked = proxy.folder.run(&["check"]).out;
    let config = &checked.split_once("config=").unwrap().1[..8];
    let fields = format!(
        " request_id={id} via=userinfo scopes=openid,profile missing=nickname config={config} "
    );
    proxy.expect_log(&format!("{fields}released=sub withheld=login,salary\n"));
    assert!(
        !proxy.log().contains("mira") && proxy.userinfo("mira").header("x-request-id") != Some(id)
    );
}

#[test]
fn the_hash_of_the_config_follows_its_scripts_and_not_its_secrets() {
    let config = "procedure: p.js\nlog: {subject: hash, subject_secret_file: key}";
    let folder = Workbench::with_rules(config).with("p.js", "function result() {}");
    let hash = || folder.run(&["check"]).out.split_once("config=").unwrap().1[..8].to_owned();
    let first = hash();
    folder.write("key", "0123456789abcdef");
    assert_eq!(hash(), first);
    folder.write("p.js", "function result() { }");
    assert_ne!(hash(), first);
}

#[test]
fn a_subject_is_hashed_also_from_the_cache_and_in_a_refusal() {
    const SECRET: &str = "0123456789abcdef";
    let provider = Provider::start();
    let over = json!({"log": {"subject_secret": SECRET}, "upstream": {"cache": {"ttl": "1h"}}, "require": [{"not": {"path": "sub", "equals": "banned"}}]});
    let proxy = Proxy::start(&provider, logging("hash", over));
    for (user, status) in [("mira", 200), ("mira", 200), ("banned", 403)] {
        let tag = hmac::sign(
            &hmac::Key::new(hmac::HMAC_SHA256, SECRET.as_bytes()),
            user.as_bytes(),
        );
        let hash: String = tag
            .as_ref()
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect();
        let line = line_for(&proxy, Request::userinfo(user));
        assert_eq!(
            [&line["status"], &line["subject"], &line["scopes"]],
            [&json!(status), &json!(hash), &json!("openid,profile")]
        );
    }
    let unknown = line_for(&proxy, Request::userinfo("junk"));
    assert_eq!(
        unknown,
        json!({"status": 401, "outcome": "invalid_token", "via": "userinfo"})
    );
}

#[test]
fn logins_and_gateways_say_how_the_claims_left() {
    let issuer = Issuer::start();
    let route = json!({"/check": {"audience": "any"}});
    let proxy = issuer.proxy(logging("plain", json!({"forward_auth": route})));
    let subject = proxy.log_in()["sub"].clone();
    let at_a_gateway = Request::get("/check").with("authorization", "Bearer a");
    for (request, via) in [
        (Request::post("/token", logins::CODE), "id_token"),
        (at_a_gateway, "forward_auth"),
    ] {
        let line = line_for(&proxy, request);
        assert_eq!(
            [&line["via"], &line["subject"]],
            [&json!(via), &subject],
            "{line}"
        );
        assert!(line["scopes"].as_str().unwrap().contains("openid"));
    }
    proxy.reconfigure(json!({"login": {"id_token": "relay"}}));
    let relayed = line_for(&proxy, Request::post("/token", logins::CODE));
    assert!(relayed["subject"] == subject && relayed["released"].as_str().unwrap().contains("iss"));
}

#[test]
fn the_id_is_on_every_line_of_its_request_and_on_no_relayed_message() {
    let provider = Provider::start();
    let folder = Workbench::new().with(
        "p.js",
        "function result(c) { logger.warn('here'); throw 1; }",
    );
    let over =
        json!({"passthrough": true, "procedure": "p.js", "log": {"request_id_header": "X-Trace"}});
    let proxy = Proxy::start_in(folder, &provider.origin, logging("omit", over), &[]);
    let failed = Request::userinfo("a")
        .with("x-trace", "r1")
        .send(proxy.port);
    assert_eq!(
        (
            failed.status,
            failed.header("x-trace"),
            failed.header("x-request-id")
        ),
        (500, Some("r1"), None)
    );
    let levels: Vec<Value> = lines_of(&proxy, "r1")
        .iter()
        .map(|line| line["level"].clone())
        .collect();
    assert_eq!(levels, ["warn", "error", "info"]);
    assert_eq!(
        (
            proxy.get("/page").header("x-trace"),
            provider.last("/page").header("x-trace")
        ),
        (None, None)
    );
    assert!(proxy.get("/userinfo/").header("x-trace").is_some());
}

#[test]
fn a_clients_id_and_a_tokens_scopes_are_bounded_and_stay_text() {
    let provider = Provider::start();
    let scopes: Vec<String> = (0..500).map(|number| format!("{number:0>100}")).collect();
    provider.on("/introspect", move |_| {
        Reply::json(json!({"active": true, "scope": format!("openid {}", scopes.join(" "))}))
    });
    let proxy = Proxy::start(&provider, json!({}));
    let id = format!("a\" subject=x\t\u{2028}{}", "é".repeat(5000));
    let answer = Request::userinfo("a")
        .with("x-request-id", &id)
        .send(proxy.port);
    assert_eq!(
        answer.header("x-request-id"),
        Some(&id[..id.floor_char_boundary(128)])
    );
    proxy.expect_log(r#"request_id="a\" subject=x\t\u2028é"#);
    assert!(proxy.log().contains(",...") && proxy.log().lines().all(|line| line.len() < 1200));
}

#[test]
fn settings_that_would_leak_or_do_nothing_are_refused() {
    let refused = [
        ("{request_id_header: Authorization}", "another purpose"),
        ("{request_id_header: Content-Length}", "another purpose"),
        ("{subject: hash}", "subject_secret"),
        (
            "{subject: plain, subject_secret: 0123456789abcdef}",
            "subject: hash",
        ),
        ("{subject: plain, access: false}", "access: false"),
    ];
    for (log, cause) in refused {
        let output = Workbench::with_rules(&format!("log: {log}")).run(&["check"]);
        assert!(
            output.status == 1 && output.err.contains(cause),
            "{}",
            output.all()
        );
    }
}

#[test]
fn the_queries_in_the_docs_find_a_users_requests() {
    let provider = Provider::start();
    let secret = "0123456789abcdef";
    let proxy = Proxy::start(
        &provider,
        logging("hash", json!({"log": {"subject_secret": secret}})),
    );
    let client =
        ["mnovak", "other"].map(|user| line_for(&proxy, Request::userinfo(user))["client"].clone());
    let client = client[0].as_str().unwrap();
    let month = regex::Regex::new(r#""time":"\d+-\d+"#).unwrap();
    let log = proxy.log();
    proxy
        .folder
        .write("proxy.log", &*month.replace_all(&log, r#""time":"2026-05"#));
    proxy.folder.write("log-secret", format!("{secret}\n"));

    let page = std::fs::read_to_string(root().join("docs/audit.md")).unwrap();
    let mut commands = blocks(&page)
        .into_iter()
        .filter(|(language, _)| *language == "sh");
    let mut shell = Shell::start_in(&proxy.folder);
    let mut run_next = |before: &str| shell.run(&format!("{before}{}", commands.next().unwrap().1));
    let hash = format!("hash={}\n", run_next(""));
    assert_eq!(run_next("").trim(), format!("2 {client} sub"));
    let releases = run_next(&hash);
    assert_eq!(
        releases.split('\t').skip(1).collect::<Vec<_>>(),
        [client, "userinfo", "sub"]
    );
    let requests: Value = serde_json::from_str(&run_next("")).unwrap();
    assert_eq!(requests["withheld"], "login,salary");
}
