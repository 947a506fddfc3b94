//! Passthrough: whose connection a request travels on, loops, limits and the log.

use std::sync::Arc;

use crate::support::client::{read_exactly, read_head};
use crate::support::hand::next_head;
use crate::support::provider::CARELESS;
use crate::support::*;

const EMPTY: &str = "HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n";

#[test]
fn a_connection_that_was_logged_in_on_belongs_to_its_client() {
    for scheme in ["Negotiate", "ntlm"] {
        let (provider, proxy) = ByHand::fronted(json!({}));
        let login = |step| Request::get("/page").with("authorization", &format!("{scheme} {step}"));
        let mut user = Connection::open(proxy.port);
        user.write(login("one").bytes()).unwrap();
        let (mut private, _) = provider.accept();
        private.write(Reply::status(401).bytes).unwrap();
        assert_eq!(user.answer().status, 401);

        let mut stranger = Connection::open(proxy.port);
        stranger.write(Request::get("/stranger").bytes()).unwrap();
        let (mut shared, _) = provider.accept();
        shared.write(EMPTY).unwrap();
        stranger.answer();
        for request in [login("two"), Request::get("/later"), Request::get("/last")] {
            user.write(request.bytes()).unwrap();
            assert_eq!(next_head(&mut private).path, request.path);
            private.write(EMPTY).unwrap();
            assert_eq!(user.answer().status, 200);

            stranger.write(Request::get("/stranger").bytes()).unwrap();
            assert_eq!(next_head(&mut shared).path, "/stranger");
            shared.write(EMPTY).unwrap();
            stranger.answer();
        }
        drop(user);
        assert!(private.gets_closed());
    }
}

#[test]
fn a_request_hidden_in_a_body_is_answered_to_nobody() {
    let provider = Provider::start();
    provider.script(|request| {
        // The hidden request's answer comes once the connection looks idle.
        if request.header("x-hidden").is_some() {
            pause(60);
        }
        (request.path != "/userinfo" && request.path != "/introspect")
            .then(|| Reply::new(200, &[], &request.path))
    });
    let proxy = Proxy::start(&provider, json!({"passthrough": true, "workers": 1}));
    for method in ["GET", "POST", "DELETE", "OPTIONS"] {
        for hidden in [Request::userinfo("ana"), Request::get("/hidden")] {
            let carrier = Request {
                method: method.into(),
                body: hidden.with("x-hidden", "1").bytes(),
                ..Request::get(CARELESS)
            };
            assert_eq!(carrier.send(proxy.port).text, CARELESS);
            assert_eq!(Request::get("/page").send(proxy.port).text, "/page");
            assert_eq!(carrier.send(proxy.port).text, CARELESS);
            assert_eq!(proxy.userinfo("bo").json(), json!({"sub": "bo"}));
        }
    }
    assert_eq!(provider.last(CARELESS).header("connection"), Some("close"));
}

#[test]
fn a_form_ends_its_connection_even_if_its_response_is_a_success() {
    let (provider, proxy) = ByHand::fronted(json!({}));
    let mut client = Connection::open(proxy.port);
    client
        .write(Request::post("/introspect", "token=a").bytes())
        .unwrap();
    let (mut server, _) = provider.accept();
    read_exactly(&mut server.0, 7).unwrap();
    server
        .write(Reply::json(json!({"active": false})).bytes)
        .unwrap();
    assert_eq!(client.answer().status, 200);
    assert!(server.gets_closed());
}

#[test]
fn a_head_arrives_even_if_its_body_is_broken_from_the_start() {
    let (provider, proxy) = ByHand::fronted(json!({}));
    let mut client = Connection::open(proxy.port);
    client.write(Request::get("/page").bytes()).unwrap();
    let (mut server, _) = provider.accept();
    server
        .write("HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\nnot a size\r\n")
        .unwrap();
    assert!(
        read_head(&mut client.0)
            .unwrap()
            .0
            .starts_with("HTTP/1.1 200")
    );
    assert!(client.gets_closed());
}

#[test]
fn relays_and_the_proxys_own_calls_share_no_connection() {
    let (provider, proxy) =
        ByHand::fronted(json!({"introspection": null, "trust_upstream": {"scopes": ["openid"]}}));
    let mut client = Connection::open(proxy.port);
    client.write(Request::get("/page").bytes()).unwrap();
    let (mut relaying, _) = provider.accept();
    relaying.write(EMPTY).unwrap();
    client.answer();

    client.write(Request::userinfo("ana").bytes()).unwrap();
    let (mut calling, _) = provider.accept();
    calling
        .write(Reply::json(json!({"sub": "ana"})).bytes)
        .unwrap();
    assert_eq!(client.answer().status, 200);

    client.write(Request::get("/again").bytes()).unwrap();
    assert_eq!(next_head(&mut relaying).path, "/again");
}

#[test]
fn a_body_ends_its_connection_unless_a_login_is_under_way_on_it() {
    let (provider, proxy) = ByHand::fronted(json!({}));
    let challenge = |scheme| Reply::new(401, &[("WWW-Authenticate", scheme)], "").bytes;
    let upload = Request::post("/upload", "a=b");
    let logging_in = upload.clone().with("authorization", "NTLM one");
    for (request, reply) in [
        (&upload, EMPTY.into()),
        (&upload, challenge("NTLM")),
        (&logging_in, EMPTY.into()),
        (&logging_in, challenge("Basic realm=\"ntlm\"")),
    ] {
        let mut client = Connection::open(proxy.port);
        client.write(request.bytes()).unwrap();
        let (mut server, _) = provider.accept();
        server.write(reply).unwrap();
        client.answer();
        assert!(server.gets_closed());
    }

    let mut client = Connection::open(proxy.port);
    client.write(logging_in.bytes()).unwrap();
    let (mut server, _) = provider.accept();
    for reply in [
        challenge("Basic realm=\"a\", NTLM two"),
        EMPTY.into(),
        EMPTY.into(),
    ] {
        assert_eq!(read_exactly(&mut server.0, 3).unwrap(), b"a=b");
        server.write(reply).unwrap();
        client.answer();
        client.write(upload.bytes()).unwrap();
        assert_eq!(next_head(&mut server).header("connection"), None);
    }
}

#[test]
fn nothing_after_a_malformed_chunk_is_a_request() {
    let provider = Provider::start();
    let proxy = Proxy::start(
        &provider,
        json!({"passthrough": true, "revocation_path": "/revoke"}),
    );
    for path in ["/upload", "/revoke", "/userinfo"] {
        for chunk in ["zz\r\n", "2\r\nabcd\r\n", "-1\r\n"] {
            let mut client = Connection::open(proxy.port);
            let head =
                format!("POST {path} HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n");
            client.write(head + chunk).unwrap();
            assert_eq!(client.answer().status, 400, "{path} {chunk}");
            let _ = client.write(Request::get("/smuggled").bytes());
            assert!(client.gets_closed());
        }
    }
    assert_eq!(provider.calls("/smuggled"), 0);
}

#[test]
fn a_loop_ends_at_once_and_is_named() {
    let provider = Provider::start();
    let proxy = Proxy::start(&provider, json!({"passthrough": true}));
    let other = Proxy::start(&provider, json!({"passthrough": true}));
    let leading_to = |proxy: &Proxy| json!({"upstream": {"url": format!("http://127.0.0.1:{}/userinfo", proxy.port)}});
    other.reconfigure(leading_to(&proxy));
    let count = |outcome| proxy.metric(&format!("requests_total{{outcome=\"{outcome}\"}}"));
    let ended = || count("provider_error") + count("relayed");
    for next in [&proxy, &other] {
        proxy.reconfigure(leading_to(next));
        let relayed = Request::get("/page").with("connection", "cdn-loop");
        for request in [relayed, Request::userinfo("a")] {
            let before = ended();
            assert_eq!(request.send(proxy.port).status, 502);
            eventually("one round is counted", || ended() == before + 2);
        }
    }
    proxy.expect_log("upstream.url leads back to this proxy");
}

#[test]
fn check_reports_an_upstream_at_the_proxys_own_address() {
    for (listen, host, loops) in [
        ("127.0.0.1:9180", "127.0.0.1:9180", true),
        ("0.0.0.0:9180", "localhost:9180", true),
        ("[::]:80", "[::1]", true),
        ("127.0.0.1:9180", "127.0.0.2:9180", false),
        ("0.0.0.0:9180", "provider:9180", false),
    ] {
        let config = proxy::config(&format!("http://{host}"), &json!({"listen": listen}));
        let output = Workbench::new()
            .with("proxy.yaml", format!("{config:#}"))
            .run(&["check"]);
        assert_eq!(output.all().contains("would loop"), loops, "{host}");
        assert_eq!(output.status, i32::from(loops));
    }
}

#[test]
fn relays_have_a_limit_of_their_own_and_a_client_that_leaves_frees_its_place() {
    let provider = Provider::start();
    let gate = Gate::default();
    provider.on("/slow", gate.holding());
    let proxy = Proxy::start(
        &provider,
        json!({"passthrough": true, "limits": {"relays": 1}}),
    );
    let mut waiting = Connection::open(proxy.port);
    waiting.write(Request::get("/slow").bytes()).unwrap();
    eventually("the relay is under way", || provider.calls("/slow") == 1);
    proxy.reconfigure(json!({"claims": {"nickname": "login"}}));
    assert_eq!(Request::get("/page").send(proxy.port).status, 503);
    proxy.expect_log("limits.relays");
    assert_eq!(proxy.userinfo("a").status, 200);
    drop(waiting);
    eventually("the place is free", || {
        Request::get("/page").send(proxy.port).status == 200
    });
    gate.open();
}

#[test]
fn posts_reuse_one_connection_and_are_never_sent_twice() {
    let (provider, proxy) = ByHand::fronted(json!({}));
    let post = b"POST /token HTTP/1.1\r\nhost: a\r\ncontent-length: 0\r\n\r\n";
    let mut client = Connection::open(proxy.port);
    client.write(post).unwrap();
    let (mut only, _) = provider.accept();
    for _ in 0..2 {
        only.write(EMPTY).unwrap();
        client.answer();
        pause(600);
        client.write(post).unwrap();
        next_head(&mut only);
    }
    drop(only);
    assert_eq!(client.answer().status, 502);

    client.write(Request::get("/page").bytes()).unwrap();
    let (mut stale, _) = provider.accept();
    stale.write(EMPTY).unwrap();
    client.answer();
    client.write(Request::get("/again").bytes()).unwrap();
    next_head(&mut stale);
    drop(stale);
    let (mut fresh, request) = provider.accept();
    fresh.write(EMPTY).unwrap();
    assert_eq!((&*request.path, client.answer().status), ("/again", 200));
}

#[test]
fn a_revocation_passes_however_it_is_framed() {
    let provider = Provider::start();
    let proxy = Proxy::start(
        &provider,
        json!({"passthrough": true, "revocation_path": "/revoke"}),
    );
    let mut client = Connection::open(proxy.port);
    for (chunks, body) in [("", ""), ("3\r\ntok\r\n4\r\nen=a\r\n", "token=a")] {
        let head = "POST /revoke HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n";
        client.write(format!("{head}{chunks}0\r\n\r\n")).unwrap();
        assert_eq!(client.answer().status, 200);
        assert_eq!(provider.last("/revoke").body, body.as_bytes());
    }
    client
        .write(Request::post("/revoke", "token=left").bytes())
        .unwrap();
    drop(client);
    eventually("it arrives without its client", || {
        provider.last("/revoke").body == b"token=left"
    });
}

#[test]
fn any_byte_in_a_header_passes_at_the_level_trace() {
    let provider = Provider::start();
    let reply = Arc::new(*b"HTTP/1.1 200 OK\r\nx-name: Ren\xe9\r\ncontent-length: 0\r\n\r\n");
    provider.on("/page", move |_| Reply::raw(*reply));
    let config =
        json!({"passthrough": true, "log": {"level": "trace"}, "procedure": {"file": "p.js"}});
    let script =
        "function result(c) { logger.trace('finest'); return c.getDefaultResponseData(); }";
    let proxy = Proxy::start_in(
        Workbench::new().with("p.js", script),
        &provider.origin,
        config,
        &[],
    );
    let mut client = Connection::open(proxy.port);
    client
        .write(Request::get("/page").with("connection", "close").bytes())
        .unwrap();
    let mut bytes = Vec::new();
    std::io::Read::read_to_end(&mut client.0, &mut bytes).unwrap();
    assert!(bytes.windows(4).any(|part| part == b"Ren\xe9"));
    proxy.userinfo("a");
    proxy.expect_log("trace finest");
}

#[test]
fn the_log_has_the_method_and_the_path_but_no_secret() {
    let provider = Provider::start();
    let mut proxy = Proxy::start(&provider, json!({"passthrough": true}));
    let logged = [
        (
            "/oauth2/v2.0/authorize?code=SECRET",
            "/oauth2/v2.0/authorize",
        ),
        (
            "/.well-known/openid-configuration",
            "/.well-known/openid-configuration",
        ),
        (
            "/Account/Login;jsessionid=SECRET/next",
            "/Account/Login/next",
        ),
        (
            "/reset/5f2c9a71d3e8/SECRET/WDJB-MJHT/123456",
            "/reset/*/*/*/*",
        ),
        ("/u/mira@example.com/%41/qwhzkvnrtplsmdxc/", "/u/*/*/*/"),
        ("/userinfo/aB3xSECRET", "/userinfo/*"),
    ];
    for (path, masked) in logged {
        Request::post(path, "a=b").send(proxy.port);
        proxy.expect_log(&format!("method=POST path={masked} "));
    }
    assert!(!proxy.stop().contains("SECRET"));
}

#[test]
fn only_the_exact_unfiltered_paths_are_relayed() {
    let provider = Provider::start();
    let proxy = Proxy::start(
        &provider,
        json!({"passthrough": true, "unfiltered_paths": ["/other/userinfo"]}),
    );
    let status = |request: Request| request.send(proxy.port).status;
    assert_eq!(status(Request::get("/other/userinfo?a=b")), 200);
    assert_eq!(
        status(Request::get("/other/userinfo").with("x-original-url", "/userinfo")),
        404
    );
    for path in [
        "/other/userinfo/",
        "/other/../userinfo",
        "/other/userinfo/../../userinfo",
    ] {
        assert_eq!(status(Request::get(path)), 404, "{path}");
    }
    let own = proxy.config_with(json!({"unfiltered_paths": ["/UserInfo/"]}));
    let output = Workbench::new().with("proxy.yaml", own).run(&["check"]);
    assert!(output.all().contains("this path serves userinfo"));
}

#[test]
fn each_side_gets_one_account_of_the_way_and_of_its_connection() {
    let (provider, proxy) = ByHand::fronted(json!({}));
    let mut client = Connection::open(proxy.port);
    client
        .write(
            "GET /page HTTP/1.1\r\nhost: a\r\nX-Forwarded-For: 192.0.2.1\r\nCDN-Loop: edge\r\n\
             x-forwarded-for: 192.0.2.2, 192.0.2.3\r\n\r\n",
        )
        .unwrap();
    let (mut connection, seen) = provider.accept();
    let lines = |headers: &[(String, String)], wanted: &str| -> Vec<String> {
        let named = headers.iter().filter(|(name, _)| name == wanted);
        named.map(|(_, value)| value.clone()).collect()
    };
    assert_eq!(
        lines(&seen.headers, "x-forwarded-for"),
        ["192.0.2.1, 192.0.2.2, 192.0.2.3, 127.0.0.1"]
    );
    let marks = lines(&seen.headers, "cdn-loop");
    assert!(
        matches!(&marks[..], [edge, own] if edge == "edge" && own.starts_with("userinfo-proxy-"))
    );

    connection
        .write(
            "HTTP/1.1 200 OK\r\nConnection: x-hop\r\nconnection: close\r\nx-hop: 1\r\n\
             keep-alive: timeout=1\r\ncontent-length: 0\r\n\r\n",
        )
        .unwrap();
    let answer = client.answer();
    assert_eq!(lines(&answer.headers, "connection"), ["keep-alive"]);
    assert_eq!(
        ["x-hop", "keep-alive"].map(|name| answer.header(name)),
        [None; 2]
    );
}
