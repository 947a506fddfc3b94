//! Metrics, the log and traces.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::support::proxy::{config, ports};
use crate::support::*;

#[test]
fn metrics_count_what_happened() {
    let provider = Provider::start();
    provider.on("/userinfo", |request| {
        Reply::json(json!({"sub": 7, "salary": 1, "gender": "x", "birthdate": "?", "fail": request.token() == "fail"}))
    });
    let folder = Workbench::new().with("p.js", "function result(c) { if (c.upstream.fail) for (;;) {} var d = c.getDefaultResponseData(); delete d.fail; return d; }");
    let proxy = Proxy::start_in(
        folder,
        &provider.origin,
        json!({"procedure": "p.js", "remove": ["gender"]}),
        &[],
    );
    assert_eq!(
        ["a", "a", "junk", "junk", "fail"].map(|token| proxy.userinfo(token).status),
        [200, 200, 401, 401, 500]
    );
    let expected = [
        (r#"requests_total{outcome="ok"}"#, 2),
        (r#"requests_total{outcome="invalid_token"}"#, 2),
        (r#"requests_total{outcome="internal_error"}"#, 1),
        ("request_duration_seconds_count", 5),
        (
            r#"provider_calls_total{endpoint="introspection",result="ok"}"#,
            3,
        ),
        (
            r#"provider_call_duration_seconds_count{endpoint="userinfo"}"#,
            3,
        ),
        (r#"cache_lookups_total{cache="token",result="hit"}"#, 1),
        (r#"cache_lookups_total{cache="inactive",result="hit"}"#, 1),
        (r#"claims_repaired_total{claim="sub"}"#, 2),
        (r#"claims_withheld_total{reason="scope"}"#, 2),
        (r#"claims_withheld_total{reason="removed"}"#, 2),
        (r#"claims_withheld_total{reason="invalid"}"#, 2),
        (r#"procedure_failures_total{kind="timeout"}"#, 1),
    ];
    assert_eq!(
        expected.map(|(series, _)| (series, proxy.metric(series))),
        expected
    );
}

#[test]
fn report_mode_logs_each_pair_once_and_bounds_its_labels() {
    let provider = Provider::start();
    let mut proxy = Proxy::start(
        &provider,
        json!({"filter": "report", "log": {"access": false}}),
    );
    assert_eq!(
        ["a", "b"].map(|token| proxy.userinfo(token).json()["salary"].clone()),
        [1, 1]
    );
    assert_eq!(
        proxy.metric(r#"claims_reported_total{claim="salary",client="app"}"#),
        2
    );
    provider.on("/userinfo", |_| {
        Reply::json(
            (0..12_000)
                .map(|number| (format!("c\"\n{number}"), 1))
                .chain([("sub".into(), 1)])
                .collect(),
        )
    });
    assert_eq!(proxy.userinfo("a").status, 200);
    assert_eq!(
        proxy
            .admin("/metrics")
            .text
            .matches("claims_reported_total{")
            .count(),
        10_001
    );
    provider.script(|request| {
        let facts = json!({"active": true, "scope": "openid", "client_id": "late"});
        (request.path == "/introspect").then(|| Reply::json(facts))
    });
    assert_eq!(proxy.userinfo("c").status, 200);
    assert_eq!(
        proxy.metric(r#"claims_reported_total{claim="(other)",client="late"}"#),
        2
    );
    let log = proxy.stop();
    assert_eq!(
        (
            log.matches("claim=salary").count(),
            log.matches("released without a grant").count()
        ),
        (1, 10_002)
    );
    assert!(!log.contains("outcome="));
}

#[test]
fn the_access_log_names_claims_and_keeps_outside_text_on_its_line() {
    let provider = Provider::start();
    provider.on("/introspect", |_| {
        Reply::json(json!({"active": true, "scope": "openid", "client_id": "a\"\n\u{1b}[31m b=c"}))
    });
    let proxy = Proxy::start(&provider, json!({"log": {"level": "debug"}}));
    assert_eq!(proxy.userinfo("private").status, 200);
    proxy.expect_log(r#"request status=200 outcome=ok client="a\"\n\u001b[31m b=c" duration_ms="#);
    proxy.expect_log(" released=sub withheld=login,salary\n");

    proxy.reconfigure(json!({"log": {"format": "json", "level": "error"}}));
    assert_eq!(proxy.userinfo("private").status, 200);
    let mut malformed = Connection::open(proxy.port);
    malformed
        .write(
            "GET /userinfo?access_token=private HTTP/1.1\r\nAuthorization Bearer private\r\n\r\n",
        )
        .unwrap();
    assert_eq!(malformed.answer().status, 400);
    proxy.expect_log("invalid_request");
    let line: Value = serde_json::from_str(
        proxy
            .log()
            .lines()
            .find(|line| line.contains("\"ok\""))
            .unwrap(),
    )
    .unwrap();
    assert_eq!(
        [&line["client"], &line["released"], &line["withheld"]],
        ["a\"\n\u{1b}[31m b=c", "sub", "login,salary"]
    );
    assert!(line["duration_ms"].is_number() && !proxy.log().contains("private"));
}

#[test]
fn a_stalled_log_pipe_stalls_neither_requests_nor_the_exit() {
    let provider = Provider::start();
    provider.on("/userinfo", |_| {
        Reply::json(
            (0..100)
                .map(|number| (format!("{number:0120}"), 1))
                .chain([("sub".into(), 1)])
                .collect(),
        )
    });
    let folder = Workbench::new().with(
        "proxy.yaml",
        config(&provider.origin, &json!({})).to_string(),
    );
    let mut child = folder
        .command(&["run"])
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap());
    let mut first_line = String::new();
    log.read_line(&mut first_line).unwrap();
    let mut proxy = Proxy::adopt(child, folder, ports(&first_line));
    let mut client = Connection::open(proxy.port);
    assert!((0..500).all(|_| client.ask(&Request::userinfo("a")).status == 200));
    assert!(proxy.metric("log_lines_dropped_total") > 0);
    proxy.stop();
}

#[test]
fn traces_continue_to_the_provider_and_reach_the_collector() {
    const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
    let provider = Provider::start();
    let collector = Provider::start();
    let traced = Request::userinfo("private")
        .with("traceparent", &format!("00-{TRACE}-b7ad6b7169203331-01"));
    assert_eq!(
        traced.send(Proxy::start(&provider, json!({})).port).status,
        200
    );
    assert_eq!(provider.last("/userinfo").header("traceparent"), None);

    collector.script(|_| Some(Reply::status(200)));
    for protocol in ["http/protobuf", "http/json"] {
        let variables = [
            ("OTEL_EXPORTER_OTLP_ENDPOINT", &*collector.origin),
            ("OTEL_EXPORTER_OTLP_PROTOCOL", protocol),
            ("OTEL_SERVICE_NAME", "edge"),
        ];
        let mut proxy = Proxy::start_in(Workbench::new(), &provider.origin, json!({}), &variables);
        assert_eq!(traced.send(proxy.port).status, 200);
        assert!(proxy.stop().contains(&format!("trace_id={TRACE}")));
    }
    assert_eq!(collector.calls("/v1/traces"), 2);
    let exported = String::from_utf8(collector.last("/v1/traces").body).unwrap();
    assert!(
        exported.contains("\"edge\"")
            && exported.contains("b7ad6b7169203331")
            && !exported.contains("private")
    );
    for path in ["/introspect", "/userinfo"] {
        let sent = provider
            .last(path)
            .header("traceparent")
            .unwrap()
            .to_owned();
        let [_, trace, span, _] = sent.split('-').collect::<Vec<_>>()[..] else {
            panic!("{sent}")
        };
        assert!(trace == TRACE && span != "b7ad6b7169203331" && exported.contains(span));
    }
}

#[test]
fn traces_keep_all_state_go_compressed_over_tls_and_log_a_failed_export() {
    let authority = keys::Authority::new();
    let (provider, collector) = (
        Provider::start(),
        Provider::listen(Some(authority.server("localhost", false))),
    );
    let variables = [
        ("OTEL_EXPORTER_OTLP_ENDPOINT", &*collector.origin),
        ("OTEL_EXPORTER_OTLP_CERTIFICATE", "ca.pem"),
        ("OTEL_EXPORTER_OTLP_COMPRESSION", "gzip"),
        ("OTEL_BSP_SCHEDULE_DELAY", "50"),
    ];
    collector.script(|_| Some(Reply::status(401)));
    let proxy = Proxy::start_in(
        Workbench::new().with("ca.pem", authority.pem()),
        &provider.origin,
        json!({}),
        &variables,
    );
    let request = Request::userinfo("a").with(
        "traceparent",
        "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01",
    );
    request
        .with("tracestate", "a=1, b=2")
        .with("tracestate", "c=3")
        .send(proxy.port);
    assert_eq!(
        provider.last("/userinfo").header("tracestate"),
        Some("a=1,b=2,c=3")
    );
    proxy.expect_log("the export of traces failed");
    let export = collector.last("/v1/traces");
    assert_eq!(
        (export.header("content-encoding"), &export.body[..2]),
        (Some("gzip"), &[0x1f, 0x8b][..])
    );
}

#[test]
fn a_sources_span_has_its_name_and_nothing_of_its_url() {
    let provider = Provider::start();
    let collector = Provider::start();
    provider.on("/people/private", |_| Reply::json(json!({})));
    let over = json!({"data_sources": {"hr": {"url": provider.url("/people/{sub}")}}, "claims": {"name": {"in": "hr", "from": "cn"}}});
    let variables = [
        ("OTEL_EXPORTER_OTLP_ENDPOINT", &*collector.origin),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/json"),
    ];
    let mut proxy = Proxy::start_in(Workbench::new(), &provider.origin, over, &variables);
    assert_eq!(proxy.userinfo("private").status, 200);
    assert!(!proxy.admin("/metrics").text.contains("people"));
    proxy.stop();
    let exported = String::from_utf8(collector.last("/v1/traces").body).unwrap();
    assert!(
        exported.contains("source hr")
            && !exported.contains("people")
            && !exported.contains("private")
    );
    assert!(
        provider
            .last("/people/private")
            .header("traceparent")
            .is_some()
    );
}

#[test]
fn a_logins_calls_belong_to_its_trace() {
    const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
    let (issuer, collector) = (logins::Issuer::start(), Provider::start());
    let variables = [("OTEL_EXPORTER_OTLP_ENDPOINT", &*collector.origin)];
    let folder = Workbench::new().with("key.pem", &logins::PROXY_KEY.pem);
    let proxy = Proxy::start_in(
        folder,
        &issuer.provider.origin,
        logins::settings(),
        &variables,
    );
    let request = Request::post("/token", logins::CODE)
        .with("traceparent", &format!("00-{TRACE}-b7ad6b7169203331-01"));
    assert_eq!(request.send(proxy.port).status, 200);
    for path in ["/token", "/introspect", "/userinfo"] {
        assert!(
            issuer
                .provider
                .last(path)
                .header("traceparent")
                .unwrap()
                .contains(TRACE),
            "{path}"
        );
    }
}
