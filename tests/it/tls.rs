//! TLS toward the provider and toward clients.

use crate::support::keys::{Authority, Identity};
use crate::support::proxy::config;
use crate::support::*;

fn both(tls: Value) -> Value {
    json!({"upstream": {"tls": tls}, "introspection": {"tls": tls}})
}

fn folder(authority: &Authority) -> Workbench {
    let own = authority.issue("localhost");
    Workbench::new()
        .with("ca.pem", authority.pem())
        .with("cert.pem", own.certificate)
        .with("key.pem", own.key)
}

#[test]
fn both_calls_check_the_providers_certificate() {
    let authority = Authority::new();
    let provider = Provider::listen(Some(authority.server("localhost", false)));
    let proxy = Proxy::start_in(
        folder(&authority),
        &provider.origin,
        both(json!({"ca_file": "ca.pem"})),
        &[],
    );
    assert_eq!(proxy.userinfo("a").json(), json!({"sub": "a"}));

    let by_address = |path| format!("https://127.0.0.1:{}{path}", provider.port);
    for (section, path) in [("upstream", "/userinfo"), ("introspection", "/introspect")] {
        proxy.reconfigure(json!({section: {"tls": null}}));
        assert_eq!(proxy.userinfo("a").status, 502);
        proxy.expect_log(&format!("{section}.tls.ca_file"));
        proxy.reconfigure(json!({section: {"url": by_address(path)}}));
        assert_eq!(proxy.userinfo("a").status, 502);
        proxy.expect_log(&format!(
            "TLS to {section}.url failed: its certificate is for another host"
        ));
    }
    assert_eq!(provider.calls("/userinfo"), 1);
}

#[test]
fn the_systems_authorities_are_the_default() {
    let authority = Authority::new();
    let provider = Provider::listen(Some(authority.server("localhost", false)));
    let proxy = Proxy::start_in(
        folder(&authority),
        &provider.origin,
        json!({"passthrough": true}),
        &[("SSL_CERT_FILE", "ca.pem")],
    );
    assert_eq!(
        (
            proxy.userinfo("a").status,
            Request::get("/page").send(proxy.port).status
        ),
        (200, 200)
    );
}

#[test]
fn presents_a_client_certificate() {
    let authority = Authority::new();
    let provider = Provider::listen(Some(authority.server("localhost", true)));
    let proxy = Proxy::start_in(
        folder(&authority),
        &provider.origin,
        both(json!({"ca_file": "ca.pem"})),
        &[],
    );
    assert_eq!(proxy.userinfo("a").status, 502);
    proxy.reconfigure(both(
        json!({"cert_file": "cert.pem", "key_file": "key.pem"}),
    ));
    assert_eq!(proxy.userinfo("a").status, 200);
}

#[test]
fn the_listener_speaks_http2_and_takes_a_new_certificate() {
    let provider = Provider::start();
    let old = Authority::new();
    let new = Authority::new();
    let over = json!({"tls": {"cert_file": "cert.pem", "key_file": "key.pem"}, "passthrough": true, "shutdown": {"timeout": "10m"}});
    let mut proxy = Proxy::start_in(folder(&old), &provider.origin, over, &[]);
    let origin = format!("https://localhost:{}", proxy.port);
    let client = old.client();
    let answer = client
        .post(format!("{origin}/userinfo"))
        .bearer_auth("a")
        .body("x=1")
        .send()
        .unwrap();
    assert_eq!(
        (answer.version(), answer.text().unwrap()),
        (http::Version::HTTP_2, r#"{"sub":"a"}"#.into())
    );

    let streamed = reqwest::blocking::Body::new(&b"code=1"[..]);
    let relayed = client
        .post(format!("{origin}/token"))
        .header("cookie", "a=1")
        .header("cookie", "b=2")
        .body(streamed)
        .send()
        .unwrap();
    assert_eq!(relayed.text().unwrap(), "relayed");
    let seen = provider.last("/token");
    assert_eq!(
        (seen.header("host"), seen.header("cookie"), &*seen.body),
        (
            origin.strip_prefix("https://"),
            Some("a=1; b=2"),
            &b"code=1"[..]
        )
    );
    assert_eq!(
        client
            .get(format!("{origin}/UserInfo"))
            .send()
            .unwrap()
            .status(),
        404
    );

    let renewed = new.issue("localhost");
    proxy.reloading(|| {
        [("cert.pem", renewed.certificate), ("key.pem", renewed.key)]
            .iter()
            .for_each(|(name, pem)| proxy.folder.write(name, pem))
    });
    assert_eq!(
        new.client()
            .get(format!("{origin}/userinfo"))
            .send()
            .unwrap()
            .status(),
        401
    );
    assert!(
        old.client()
            .get(format!("{origin}/userinfo"))
            .send()
            .is_err()
    );
    // With `client`'s idle HTTP/2 connection still open.
    proxy.stop();
}

#[test]
fn a_malformed_http2_stream_fails_alone() {
    let provider = Provider::start();
    let authority = Authority::new();
    let gate = Gate::default();
    let over = json!({"tls": {"cert_file": "cert.pem", "key_file": "key.pem"}, "upstream": {"timeout": "60s"}});
    let proxy = Proxy::start_in(folder(&authority), &provider.origin, over, &[]);
    let client = authority.client();
    let url = format!("https://localhost:{}/userinfo", proxy.port);
    provider.on("/userinfo", gate.holding());
    std::thread::scope(|scope| {
        let neighbour = scope.spawn(|| client.get(&url).bearer_auth("a").send().unwrap().status());
        eventually("the call is under way", || provider.calls("/userinfo") == 1);
        let malformed = || client.get(&url).header("host", "other.example.com").send();
        assert_eq!(malformed().unwrap().status(), 400);
        assert_eq!(proxy.metric("connections"), 1);
        // So many end the connection, but not before the neighbour has its response.
        for _ in 0..110 {
            let _ = malformed();
        }
        gate.open();
        assert_eq!(neighbour.join().unwrap(), 200);
    });
}

#[test]
fn no_connection_that_is_logged_in_or_may_hold_a_body_serves_another_http2_stream() {
    let (provider, authority) = (ByHand::start(), Authority::new());
    let over =
        json!({"tls": {"cert_file": "cert.pem", "key_file": "key.pem"}, "passthrough": true});
    let proxy = Proxy::start_in(folder(&authority), &provider.origin(), over, &[]);
    let (client, url) = (
        authority.client(),
        format!("https://localhost:{}/page", proxy.port),
    );
    let challenge = || Reply::new(401, &[("WWW-Authenticate", "NTLM two")], "").bytes;
    std::thread::scope(|scope| {
        let send = |body: &'static str| {
            let request = client
                .post(&url)
                .header("authorization", "NTLM one")
                .body(body);
            scope.spawn(|| request.send().unwrap().status())
        };
        let first = send("");
        let (mut server, _) = provider.accept();
        server.write(challenge()).unwrap();
        assert_eq!(first.join().unwrap(), 401);
        let second = send("");
        hand::next_head(&mut server);
        server.write(Reply::json(json!({})).bytes).unwrap();
        assert_eq!(second.join().unwrap(), 200);
        assert!(server.gets_closed());

        let upload = send("a=b");
        let (mut server, _) = provider.accept();
        client::read_exactly(&mut server.0, 3).unwrap();
        server.write(challenge()).unwrap();
        assert_eq!(upload.join().unwrap(), 401);
        assert!(server.gets_closed());
    });
}

#[test]
fn a_bad_certificate_ends_the_start() {
    let authority = Authority::new();
    let faults = [
        (
            "cert.pem",
            "not a certificate".into(),
            "no whole PEM certificate",
        ),
        ("key.pem", authority.issue("other").key, "does not belong"),
    ];
    for (file, content, cause) in faults {
        let config = config(
            "http://127.0.0.1:1",
            &json!({"tls": {"cert_file": "cert.pem", "key_file": "key.pem"}}),
        );
        let output = folder(&authority)
            .with(file, content)
            .with("proxy.yaml", format!("{config:#}"))
            .run(&["run"]);
        assert!(
            output.status == 1 && output.err.contains(cause) && output.err.contains(file),
            "{}",
            output.all()
        );
    }
}

#[test]
fn a_self_signed_certificate_in_ca_file_is_trusted_for_its_name_and_dates() {
    let status = |served: &Identity, trusted: &Identity| {
        let provider = Provider::listen(Some(
            served.server(rustls::server::WebPkiClientVerifier::no_client_auth()),
        ));
        let folder = Workbench::new().with("ca.pem", &trusted.certificate);
        Proxy::start_in(
            folder,
            &provider.origin,
            both(json!({"ca_file": "ca.pem"})),
            &[],
        )
        .userinfo("a")
        .status
    };
    let certificates = [
        (Identity::self_signed("any", &["localhost"], 2100), 200),
        (Identity::self_signed("localhost", &[], 2100), 200),
        (Identity::self_signed("localhost", &["other"], 2100), 502),
        (Identity::self_signed("other", &[], 2100), 502),
        (
            Identity::self_signed("localhost", &["localhost"], 2020),
            502,
        ),
    ];
    for (certificate, expected) in &certificates {
        assert_eq!(status(certificate, certificate), *expected);
    }
    assert_eq!(
        status(
            &Identity::self_signed("any", &["localhost"], 2100),
            &certificates[0].0
        ),
        502
    );
}
