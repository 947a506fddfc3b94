//! Each command's real output. `INSTA_UPDATE=always cargo test` rewrites the snapshots.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use insta::assert_snapshot;

use crate::support::*;

const STARTER: &str = include_str!("../../proxy.yaml");
const USER: &str = include_str!("../../src/cli/demo/user.json");

fn starter() -> Workbench {
    Workbench::new()
        .with("proxy.yaml", STARTER)
        .with("user.json", USER)
}

#[test]
fn help() {
    assert_snapshot!(starter().run(&["--help"]).all());
    assert_snapshot!(starter().run(&["explain", "--help"]).all());
    assert_eq!(
        starter().run(&["--version"]).out,
        format!("userinfo-proxy {}\n", env!("CARGO_PKG_VERSION"))
    );
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            starter()
                .run(&["completions", shell])
                .out
                .contains("token-claims")
        );
    }
    for misuse in [
        &["serve"][..],
        &[],
        &["explain", "user.json"],
        &["explain", "--live", "user.json"],
        &["init", "--issuer", "nowhere"],
    ] {
        assert_eq!(starter().run(misuse).status, 2, "{misuse:?}");
    }
}

#[test]
fn check() {
    let clients = "remove: [gender]\nclients:\n  portal: {filter: report, claims: {sub: login}, scopes: {profile: [login]}}\n";
    assert_snapshot!(
        Workbench::new()
            .with("proxy.yaml", format!("{STARTER}{clients}"))
            .run(&["check"])
            .all()
    );
}

#[test]
fn run_needs_the_variables_that_check_does_not() {
    assert_snapshot!(starter().run(&["run"]).all());
}

#[test]
fn test() {
    assert_snapshot!(starter().run(&["test"]).all());
    let rules = "\
claims: {nickname: login, website: blog, address: {object: {locality: l, region: st}}}
tests:
  - {name: from a file, scope: openid address, upstream: user.json, expect: {sub: u1, address: {locality: Brno}}}
  - {name: wrong claims, scope: openid profile, upstream: {sub: u1, login: mn, email: a, name: M}, expect: {sub: u1, nickname: m, email: a}}
  - {name: no openid, scope: email, upstream: {sub: u1}, status: 403}
  - {name: no subject, upstream: {}, expect: {sub: u1}}
";
    assert_snapshot!(
        Workbench::with_rules(rules)
            .with("user.json", r#"{"sub": "u1", "l": "Brno"}"#)
            .run(&["test"])
            .all()
    );
}

#[test]
fn explain() {
    assert_snapshot!(
        starter()
            .run(&["explain", "--scope", "openid email groups", "user.json"])
            .out
    );
    let rules = "clients: {portal: {claims: {name: {from_token: ext.name}, email: contact}, procedure: p.js}}\nremove: [gender]";
    let script = "function result(c) { var d = c.getDefaultResponseData(); console.log('hi'); d.name += '!'; delete d.contact; return d; }";
    let folder = Workbench::with_rules(rules)
        .with("p.js", script)
        .with("token.json", r#"{"ext": {"name": "Mira"}}"#);
    let user = r#"{"sub": 1, "contact": "b", "email": "a", "email_verified": true, "gender": "x", "birthdate": "1/2/3", "\u001b[2J": "a\u009b"}"#;
    let arguments = [
        "explain",
        "--scope",
        "openid profile email",
        "--client",
        "portal",
        "--token-claims",
        "token.json",
        "-",
    ];
    assert_snapshot!(folder.run_on(user, &arguments).all());
    assert_snapshot!(
        starter()
            .run_on(
                r#"{"sub": 1, "salary": 2}"#,
                &["explain", "--scope", "openid", "--json", "-"]
            )
            .out
    );
}

#[test]
fn colour_is_for_terminals() {
    let folder = starter();
    let arguments = ["explain", "--scope", "openid", "user.json"];
    assert!(
        folder
            .command(&arguments)
            .env("CLICOLOR_FORCE", "1")
            .output()
            .unwrap()
            .stdout
            .contains(&0x1b)
    );
    assert!(!folder.run(&arguments).all().contains('\u{1b}'));
}

#[test]
fn init() {
    let provider = Provider::start();
    let origin = provider.origin.clone();
    let common = json!({"issuer": provider.url("/realm"), "userinfo_endpoint": provider.url("/userinfo"), "jwks_uri": provider.url("/keys")});
    let variations = [
        json!({"introspection_endpoint": provider.url("/introspect"), "revocation_endpoint": provider.url("/revoke"), "token_endpoint_auth_methods_supported": ["client_secret_post"]}),
        json!({"userinfo_endpoint": "https://other.example.com/u?a=${HOME}\"\nfilter: report"}),
    ];
    for variation in variations {
        let document = merged(common.clone(), &variation);
        provider.on("/realm/.well-known/openid-configuration", move |_| {
            Reply::json(document.clone())
        });
        let output = Workbench::new().run(&["init", "--issuer", &provider.url("/realm/")]);
        assert_snapshot!(output.all().replace(&origin, "http://provider.test"));
        assert_eq!(
            Workbench::new()
                .with("proxy.yaml", output.out)
                .run(&["check"])
                .status,
            0
        );
    }
    provider.script(|_| Some(Reply::status(404)));
    assert_snapshot!(
        Workbench::new()
            .run(&["init", "--issuer", &origin])
            .all()
            .replace(&origin, "http://provider.test")
    );
}

#[test]
fn the_committed_schema_is_current() {
    let committed = include_str!("../../proxy.schema.json");
    assert!(
        Workbench::new().run(&["schema"]).out == committed,
        "run: cargo run -- schema > proxy.schema.json"
    );
    assert!(STARTER.starts_with("# yaml-language-server: $schema=proxy.schema.json"));
}

#[test]
fn demo_needs_no_file_and_follows_edits() {
    let folder = Workbench::new();
    let mut child = folder
        .command(&["demo"])
        .env("TMPDIR", folder.path(""))
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap())
        .lines()
        .map(Result::unwrap);
    let mut demo = Proxy::adopt(child, folder, [0, 0]);
    let mut shown = String::new();
    while !shown.contains("Edit the rules") {
        shown += &(lines.next().unwrap() + "\n");
    }
    let found = |pattern: &str| {
        regex::Regex::new(pattern)
            .unwrap()
            .captures(&shown)
            .unwrap()[1]
            .to_owned()
    };
    let rules = found(r"rules in (\S+):");
    demo.port = found(r"demo-email' http://127.0.0.1:(\d+)")
        .parse()
        .unwrap();
    assert_snapshot!(
        regex::Regex::new(r"0\.1:\d+").unwrap().replace_all(
            &shown
                .replace(&rules, "FILE")
                .replace(env!("CARGO_BIN_EXE_userinfo-proxy"), "userinfo-proxy"),
            "0.1:PORT"
        )
    );

    let provider = found(r"--issuer (\S+)");
    let own = Workbench::new().with("id-token-key.pem", &logins::PROXY_KEY.pem);
    let written: Value =
        serde_saphyr::from_str(&own.run(&["init", "--login", "--issuer", &provider]).out).unwrap();
    let second = Proxy::start_in(own, &provider, written, &[("INTROSPECTION_SECRET", "any")]);
    let redirect =
        second.get("/auth?response_type=code&scope=openid+email&nonce=n&redirect_uri=app:/");
    let code = redirect
        .header("location")
        .unwrap()
        .strip_prefix("app:/?")
        .unwrap();
    let tokens = second.token(code).json();
    let claims = logins::verified(
        tokens["id_token"].as_str().unwrap(),
        &second.get("/jwks").json(),
    );
    assert_eq!(
        (&claims["nonce"], claims.get("salary")),
        (&json!("n"), None)
    );

    std::fs::write(
        rules,
        STARTER.replace("apply: [lowercase]", "apply: [uppercase]"),
    )
    .unwrap();
    eventually("the edit takes effect", || {
        demo.userinfo("demo-email").json()["email"] == "MIRA.NOVAK@EXAMPLE.COM"
    });
    demo.stop();
}

#[test]
fn test_names_the_conditions_that_never_refuse() {
    let rules = "require:\n  - {path: staff, is: true}\n  - {not: {path: rol, equals: banned}}\n\
                 tests: [{upstream: {sub: u1}, status: 403}]";
    let output = Workbench::with_rules(rules).run(&["test"]);
    assert_eq!(output.status, 0);
    assert!(
        output
            .out
            .contains("refuse:\n      not (rol equals banned) (proxy.yaml:5:5)\n\n"),
        "{}",
        output.out
    );
}

#[test]
fn check_warns_of_a_star_in_a_client_id() {
    let output = Workbench::with_rules("clients: {'app-*': {filter: report}}").run(&["check"]);
    assert!(output.status == 0 && output.err.contains("`*` matches only itself"));
}
