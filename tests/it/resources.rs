//! Large configs and scarce resources: memory, open files, and threads that a script never gives back.

use std::process::{Command, Stdio};

use crate::support::*;

fn open_files(proxy: &Proxy) -> usize {
    std::fs::read_dir(format!("/proc/{}/fd", proxy.child.id()))
        .unwrap()
        .count()
}

#[test]
fn two_thousand_clients_share_their_rules_and_their_script() {
    let provider = Provider::start();
    let claims: Value = (0..100)
        .map(|number| (format!("claim_{number}"), "login"))
        .collect();
    let names: Vec<_> = claims.as_object().unwrap().keys().collect();
    let clients: Value = (0..2000)
        .map(|number| {
            (
                format!("c{number}"),
                json!({"procedure": "p.js", "remove": ["name"]}),
            )
        })
        .collect();
    let folder = Workbench::new().with(
        "p.js",
        "function result(c) { return c.getDefaultResponseData(); }",
    );
    let proxy = Proxy::start_in(
        folder,
        &provider.origin,
        json!({"claims": claims, "scopes": {"all": names}, "clients": clients}),
        &[],
    );
    for round in 0..2 {
        proxy.reconfigure(json!({"upstream": {"max_in_flight": 10 + round}}));
    }
    assert_eq!(proxy.userinfo("u").status, 200);
    proxy.expect_memory_below(80);
}

#[test]
fn idle_clients_leave_files_for_the_admin_port_and_the_provider() {
    let provider = Provider::start();
    let folder = Workbench::new().with(
        "proxy.yaml",
        proxy::config(&provider.origin, &json!({"workers": 1})).to_string(),
    );
    let log = folder.path("start.log");
    let mut command = Command::new("/bin/sh");
    command.args([
        "-c",
        "ulimit -n 128; exec \"$0\" run",
        env!("CARGO_BIN_EXE_userinfo-proxy"),
    ]);
    let child = command
        .current_dir(folder.path(""))
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(std::fs::File::create(&log).unwrap())
        .spawn()
        .unwrap();
    let logged = || std::fs::read_to_string(&log).unwrap();
    eventually("it serves", || logged().contains("version"));
    let proxy = Proxy::adopt(child, folder, proxy::ports(&logged()));
    eventually("it says so", || {
        logged().contains("leaves room for 32 clients")
    });

    let mut clients: Vec<_> = (0..200).map(|_| Connection::open(proxy.port)).collect();
    eventually("it is full", || proxy.metric("connections") == 32);
    assert_eq!(proxy.admin("/healthz").status, 200);
    assert_eq!(clients[0].ask(&Request::userinfo("u")).status, 200);
}

#[test]
fn a_reload_closes_the_pools_that_it_replaces() {
    let provider = Provider::start();
    let proxy = Proxy::start(&provider, json!({"workers": 1}));
    let idle = open_files(&proxy);
    assert_eq!(proxy.userinfo("u").status, 200);
    proxy.reconfigure(json!({"upstream": {"timeout": "4s"}, "introspection": {"timeout": "4s"}}));
    eventually("they are closed", || open_files(&proxy) <= idle);
}

#[test]
fn a_script_that_is_stuck_in_a_built_in_ends_no_command() {
    const STUCK: &str = "Array.prototype.reverse.call({length: 2 ** 53});";
    let rules = "procedure: p.js\ntests: [{upstream: {sub: u1}, status: 500}]";
    let in_a_call =
        Workbench::with_rules(rules).with("p.js", format!("function result(c) {{ {STUCK} }}"));
    assert!(in_a_call.run(&["test"]).out.contains("1 passed"));
    let explained = in_a_call.run_on(r#"{"sub": "u1"}"#, &["explain", "--scope", "openid", "-"]);
    assert!(explained.err.contains("answers 500"), "{}", explained.all());
    let at_the_top = Workbench::with_rules(rules)
        .with("p.js", format!("{STUCK} function result(c) {{}}"))
        .run(&["check"]);
    assert!(
        at_the_top.status == 1 && at_the_top.err.contains("does not load"),
        "{}",
        at_the_top.all()
    );
}

fn estimated_mib(config: &str) -> u64 {
    let output = Workbench::new()
        .with("proxy.yaml", config)
        .with("p.js", "function result() { return {}; }")
        .run(&["check"]);
    let (_, rest) = output
        .out
        .split_once("Memory: at most ")
        .expect(&output.err);
    rest.split(' ').next().unwrap().parse().unwrap()
}

#[test]
fn the_charts_config_fits_the_charts_memory_and_each_limit_adds_to_the_estimate() {
    let values =
        std::fs::read_to_string(crate::docs::root().join("deploy/helm/userinfo-proxy/values.yaml"))
            .unwrap();
    let values: Value = serde_saphyr::from_str(&values).unwrap();
    let limit = values["resources"]["limits"]["memory"].as_str().unwrap();
    let limit: u64 = limit.strip_suffix("Mi").unwrap().parse().unwrap();
    let config = values["config"].as_str().unwrap();
    let with = |more: &str| estimated_mib(&format!("{config}{more}"));
    let usual = with("");
    assert!(usual < with("passthrough: true") && with("passthrough: true") <= limit);
    let added = [
        "  cache: {max_size: 100MiB}",
        "limits: {buffer_memory: 1GiB}",
        "data_sources: {a: {url: 'http://a/'}}",
        "data_sources: {a: {url: 'http://a/', cache: {ttl: 1m}}}",
        "procedure: p.js",
    ];
    assert_eq!(added.map(|more| with(more) - usual), [36, 976, 8, 24, 96]);

    let page = std::fs::read_to_string(crate::docs::root().join("docs/operations.md")).unwrap();
    assert!(page.contains(&format!("Memory: at most {usual} MiB")));
}
