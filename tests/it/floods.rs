//! Too many tokens, calls, connections and runaway scripts.

use crate::support::*;

#[test]
fn past_the_cap_on_calls_comes_a_503_while_cached_tokens_are_served() {
    for (section, path) in [("introspection", "/introspect"), ("upstream", "/userinfo")] {
        let provider = Provider::start();
        let gate = Gate::default();
        let proxy = Proxy::start(
            &provider,
            merged(
                json!({"upstream": {"cache": {"ttl": "60s"}}}),
                &json!({section: {"max_in_flight": 3, "timeout": "60s"}}),
            ),
        );
        assert_eq!(proxy.userinfo("cached").status, 200);
        provider.on(path, gate.holding());
        let mut waiting = ["a", "b", "c"].map(|token| {
            let mut client = Connection::open(proxy.port);
            client.write(Request::userinfo(token).bytes()).unwrap();
            client
        });
        eventually("three calls are under way", || provider.calls(path) == 4);
        let refused = proxy.userinfo("d");
        assert_eq!(
            (
                refused.status,
                refused.header("retry-after"),
                proxy.userinfo("cached").status
            ),
            (503, Some("1"), 200)
        );
        gate.open();
        assert!(
            waiting
                .iter_mut()
                .all(|client| client.answer().status == 200)
        );
        assert_eq!(proxy.userinfo("d").status, 200);
        proxy.expect_log(&format!("{section}.max_in_flight"));
    }
}

#[test]
fn the_cache_keeps_its_bound_and_junk_pushes_out_nothing() {
    let provider = Provider::start();
    let proxy = Proxy::start(
        &provider,
        json!({"introspection": {"cache": {"max_size": "64KiB", "ttl": "1h"}}, "log": {"access": false}}),
    );
    let mut client = Connection::open(proxy.port);
    let mut status = |token: String| client.ask(&Request::userinfo(&token)).status;
    assert!((0..500).all(|user| status(format!("user{user}")) == 200));
    assert!((32 << 10..=64 << 10).contains(&proxy.metric(r#"cache_bytes{cache="token"}"#)));
    assert!((0..2000).all(|junk| status(format!("junk{junk}")) == 401));
    assert!((470..500).all(|user| status(format!("user{user}")) == 200));
    assert_eq!(provider.calls("/introspect"), 2500);
}

#[test]
fn five_thousand_idle_connections_do_no_harm() {
    allow_many_files();
    let provider = Provider::start();
    let mut proxy = Proxy::start(
        &provider,
        json!({"limits": {"request_timeout": "10m"}, "shutdown": {"timeout": "10m"}}),
    );
    let before = proxy.peak_memory_mib();
    let mut idle: Vec<Connection> = (0..5000).map(|_| Connection::open(proxy.port)).collect();
    eventually("all are accepted", || proxy.metric("connections") == 5000);
    assert_eq!(
        [
            proxy.userinfo("a").status,
            idle[0].ask(&Request::userinfo("b")).status
        ],
        [200, 200]
    );
    assert!(
        proxy.peak_memory_mib() - before < 40,
        "{before} MiB, then {}",
        proxy.peak_memory_mib()
    );
    proxy.stop();
}

#[test]
fn past_the_cap_on_connections_a_client_waits_its_turn() {
    let provider = Provider::start();
    let proxy = Proxy::start(&provider, json!({"limits": {"connections": 1}}));
    let mut first = Connection::open(proxy.port);
    let mut second = Connection::open(proxy.port);
    second.write(Request::userinfo("b").bytes()).unwrap();
    pause(200);
    assert_eq!(
        (
            first.ask(&Request::userinfo("a")).status,
            provider.calls("/userinfo")
        ),
        (200, 1)
    );
    drop(first);
    assert_eq!(second.answer().status, 200);
}

#[test]
fn runaway_scripts_do_not_stall_a_client_without_one() {
    let provider = Provider::start();
    provider.on("/introspect", |request| {
        Reply::json(json!({"active": true, "scope": "openid", "client_id": request.token()}))
    });
    let over = json!({"workers": 1, "clients": {"spinner": {"procedure": {"file": "p.js", "timeout": "1h"}}}});
    let proxy = Proxy::start_in(
        Workbench::new().with("p.js", "function result() { for (;;) {} }"),
        &provider.origin,
        over,
        &[],
    );
    let mut stuck = [(); 6].map(|()| Connection::open(proxy.port));
    stuck
        .iter_mut()
        .for_each(|client| client.write(Request::userinfo("spinner").bytes()).unwrap());
    eventually("the scripts run", || provider.calls("/userinfo") == 6);
    assert!((0..10).all(|_| proxy.userinfo("other").status == 200));
}

#[test]
fn a_stuck_call_holds_up_no_other_calls_result() {
    let provider = Provider::start();
    let script = "function result(c) { while (c.upstream.sub === 'spinner') {} return {}; }";
    let over = json!({"workers": 1, "procedure": {"file": "p.js", "timeout": "1h"}});
    let proxy = Proxy::start_in(
        Workbench::new().with("p.js", script),
        &provider.origin,
        over,
        &[],
    );
    let mut clients =
        ["a", "b", "spinner", "c", "d"].map(|user| (user, Connection::open(proxy.port)));
    clients
        .iter_mut()
        .for_each(|(user, client)| client.write(Request::userinfo(user).bytes()).unwrap());
    for (user, client) in clients.iter_mut().filter(|(user, _)| *user != "spinner") {
        assert_eq!(client.answer().json(), json!({"sub": user}));
    }
}
