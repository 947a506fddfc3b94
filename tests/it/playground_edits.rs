//! Edits in the playground outlast a reload, and reach the file with all that the page does not show.

use std::fs::Permissions;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

use crate::support::playground::Playground;
use crate::support::*;

const CONFIG: &str = "# Ask the directory team before you change this.
upstream: {url: 'http://127.0.0.1:9000/userinfo'}
introspection: {url: 'http://127.0.0.1:9000/i', client_id: a, client_secret: hunter2}
data_sources:
  groups:
    url: http://127.0.0.1:9000/{sub}/groups?key=hunter2   # a fixed query
    auth: bearer
    client_secret: ${DIRECTORY_SECRET}
    items: value
    next: nextLink

claims:
  email: mail
  groups: {in: groups, from: '$[*].name'}

scopes: {profile: [groups]}
";

fn open(bytes: impl AsRef<[u8]>) -> Playground {
    Playground::start(Workbench::new().with("proxy.yaml", bytes))
}

fn edited(mut case: Value, from: &str, to: &str) -> Value {
    let rules = case["rules"].as_str().unwrap();
    assert!(rules.contains(from), "{rules}");
    case["rules"] = rules.replace(from, to).into();
    case
}

fn on_disk(playground: &Playground) -> Vec<u8> {
    std::fs::read(playground.process.folder.path("proxy.yaml")).unwrap()
}

#[test]
fn saving_changes_only_what_was_edited() {
    let forms: [fn(&str) -> Vec<u8>; 3] = [
        |text| text.into(),
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| {
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
    ];
    for saved_as in forms {
        let playground = open(saved_as(CONFIG));
        let case = edited(playground.opening(), "email: mail", "email: upn");
        let changes = playground.post_to("/changes", &case).json();
        assert!(
            changes["patch"]
                .as_str()
                .unwrap()
                .contains("-  email: mail\n+  email: upn\n")
        );
        assert_eq!(on_disk(&playground), saved_as(CONFIG));

        let saved = playground.post_to("/save", &case).json();
        assert!(!format!("{case}{changes}{saved}").contains("hunter2"));
        assert_eq!(
            on_disk(&playground),
            saved_as(&CONFIG.replace("email: mail", "email: upn"))
        );
    }
}

#[test]
fn nothing_is_saved_that_the_proxy_would_refuse_or_that_gives_a_secret_away() {
    let playground = open(CONFIG);
    let opening = playground.opening();
    let slips = [
        ("email: mail", "email: {form: mail}"),
        ("email: mail", "email: {value: ‹hidden 2›}"),
        ("‹hidden 2›", "‹hidden 99›"),
        ("upstream: {url: 'http://127.0.0.1:9000/userinfo'}", ""),
    ];
    for (from, to) in slips {
        assert_eq!(
            playground
                .post_to("/save", &edited(opening.clone(), from, to))
                .status,
            409,
            "{to}"
        );
        assert_eq!(on_disk(&playground), CONFIG.as_bytes());
    }
    let pasted = Workbench::new()
        .with("proxy.yaml", opening["rules"].as_str().unwrap())
        .run(&["check"]);
    assert!(
        pasted.status != 0 && pasted.err.contains("playground"),
        "{}",
        pasted.all()
    );
}

#[test]
fn a_reload_keeps_the_edits_and_takes_in_a_change_of_the_file() {
    let playground = open(CONFIG);
    let mut case = edited(playground.opening(), "email: mail", "email: upn");
    case["upstream"] = r#"{"sub": "typed"}"#.into();
    assert_eq!(playground.post(&case).json()["isOutdated"], false);
    assert_eq!(playground.opening(), case);

    let changed = CONFIG.replace("hunter2", "hunter3") + "remove: [name]\n";
    playground.process.folder.write("proxy.yaml", &changed);
    assert_eq!(playground.post(&case).json()["isOutdated"], true);
    assert_eq!(playground.post_to("/save", &case).status, 409);
    let reloaded = playground.opening();
    assert_eq!(reloaded["upstream"], case["upstream"]);
    assert_eq!(playground.post_to("/save", &reloaded).status, 200);
    assert_eq!(
        on_disk(&playground),
        changed.replace("email: mail", "email: upn").as_bytes()
    );
}

#[test]
fn a_change_in_the_same_line_costs_neither_side() {
    let playground = open(CONFIG);
    let case = edited(playground.opening(), "email: mail", "email: upn");
    playground.post(&case);
    let changed = CONFIG.replace("email: mail", "email: other");
    playground.process.folder.write("proxy.yaml", &changed);
    let reloaded = playground.opening();
    assert!(
        reloaded["conflict"] == "you have edited line 13, where the file now has `email: other`"
            && reloaded["rules"] == case["rules"],
        "{reloaded}"
    );
    assert_eq!(playground.post_to("/save", &reloaded).status, 409);
    assert_eq!(on_disk(&playground), changed.as_bytes());
    assert!(
        playground.post_to("/reset", &case).json()["rules"]
            .as_str()
            .unwrap()
            .contains("email: other")
    );
}

#[test]
fn only_the_configs_own_scripts_and_one_new_one_are_written() {
    let playground = open(CONFIG);
    let script = "function result() { return {}; }";
    let mut case = edited(
        playground.opening(),
        "scopes:",
        "procedure: procedure.js\nscopes:",
    );
    case["scripts"] = json!({"procedure.js": script, "other.js": script});
    assert_eq!(playground.post_to("/save", &case).status, 200);
    let folder = &playground.process.folder;
    assert_eq!(
        std::fs::read_to_string(folder.path("procedure.js")).unwrap(),
        script
    );
    assert!(!folder.path("other.js").exists());

    let mut case = edited(playground.opening(), "procedure.js", "other.js");
    case["scripts"]["other.js"] = script.into();
    assert_eq!(playground.post_to("/save", &case).status, 409);
}

#[test]
fn a_config_with_an_error_opens_with_that_error() {
    let playground = open(format!("{CONFIG}remov: [salary]\n"));
    let fault = &playground.post(&playground.opening()).json()["faults"][0];
    assert!(fault["line"] == 17 && fault["isError"] == true, "{fault}");
}

#[test]
fn a_url_that_is_hidden_whole_is_no_error() {
    let playground = open(
        CONFIG
            .replace("url: http:", "url: >-\n      http:")
            .replace("   # a fixed query", ""),
    );
    let case = edited(playground.opening(), "email: mail", "email: upn");
    assert!(!case.to_string().contains("hunter2"));
    assert_eq!(playground.post_to("/save", &case).status, 200);
}

/// A tab's reload, which gives it a new id.
fn load(playground: &Playground, tab: &str, former: &str) -> Value {
    let path = format!("/opening{}&tab={tab}&former={former}", playground.query);
    Request::get(&path)
        .with("host", "localhost")
        .send(playground.port)
        .json()
}

fn send(playground: &Playground, path: &str, tab: &str, case: &Value) -> Answer {
    let path = format!("{path}{}&tab={tab}", playground.query);
    Request::post(&path, case.to_string())
        .with("host", "localhost")
        .send(playground.port)
}

fn rules(case: &Value) -> &str {
    case["rules"].as_str().unwrap()
}

#[test]
fn each_tab_keeps_its_own_edits() {
    let playground = open(CONFIG);
    let [a, b] = ["a", "b"].map(|tab| load(&playground, tab, tab));
    send(
        &playground,
        "/evaluate",
        "a",
        &edited(a, "email: mail", "email: upn"),
    );
    send(
        &playground,
        "/evaluate",
        "b",
        &merged(b, &json!({"scopes": ["openid", "phone"]})),
    );
    let changed = format!("{CONFIG}remove: [name]\n");
    playground.process.folder.write("proxy.yaml", &changed);

    let [b, a, new] =
        [("b2", "b"), ("a2", "a"), ("c", "c")].map(|(tab, former)| load(&playground, tab, former));
    assert!(
        rules(&b).contains("email: mail") && rules(&b).contains("remove:"),
        "{b}"
    );
    assert!(
        rules(&a).contains("email: upn") && rules(&a).contains("remove:"),
        "{a}"
    );
    assert_eq!(new, a);

    let b = edited(b, "claims:\n", "claims:\n  locale: lang\n");
    assert_eq!(send(&playground, "/save", "b2", &b).status, 200);
    assert_eq!(send(&playground, "/save", "a2", &a).status, 409);
    assert_eq!(
        send(&playground, "/save", "a3", &load(&playground, "a3", "a2")).status,
        200
    );
    assert_eq!(
        on_disk(&playground),
        changed
            .replace("  email: mail", "  locale: lang\n  email: upn")
            .as_bytes()
    );
}

#[test]
fn changes_of_neighbouring_lines_are_merged() {
    let base = "claims:\n  a: a\n  b: b\n  c: c";
    let cases = [
        [
            "claims:\n  a: A\n  b: b\n  c: c",
            "claims:\n  a: a\n  b: B\n  c: c",
            "claims:\n  a: A\n  b: B\n  c: c",
        ],
        [
            "claims:\n  a: A\n  b: B\n  c: c",
            "claims:\n  a: a\n  b: B\n  c: C",
            "claims:\n  a: A\n  b: B\n  c: C",
        ],
        [
            "claims:\n  b: b\n  c: c",
            "claims:\n  a: a\n  x: x\n  b: b\n  c: c",
            "claims:\n  x: x\n  b: b\n  c: c",
        ],
        [
            &format!("{base}\n  d: d"),
            &format!("{base}\nremove: []"),
            &format!("{base}\n  d: d\nremove: []"),
        ],
        [
            &format!("{base}\n  d: d\n  e: e"),
            &format!("{base}\n  d: d"),
            &format!("{base}\n  d: d\n  e: e"),
        ],
    ];
    for [own, theirs, both] in cases {
        let playground = open(base);
        playground.post(&merged(playground.opening(), &json!({"rules": own})));
        playground.process.folder.write("proxy.yaml", theirs);
        assert_eq!(rules(&playground.opening()), both);
    }
}

#[test]
fn a_removed_file_does_not_become_the_demos() {
    let playground = open(CONFIG);
    let case = playground.opening();
    std::fs::remove_file(playground.process.folder.path("proxy.yaml")).unwrap();
    assert!(
        playground.post(&case).json()["conflict"]
            .as_str()
            .unwrap()
            .contains("not there")
    );
    assert_eq!(playground.opening()["rules"], case["rules"]);
    assert_eq!(playground.post_to("/reset", &case).status, 409);
}

#[test]
fn each_line_keeps_its_end_and_its_comment() {
    let config = CONFIG.replace(
        "  email: mail\n",
        "  name: cn   # its own\n  # the next one's\n  email: mail\r\n  locale: a\r\n",
    );
    let playground = open(&config);
    let mut case = edited(
        playground.opening(),
        "locale: a\n",
        "locale: b\n  gender: c\n",
    );
    let lines = rules(&case)
        .split_inclusive('\n')
        .filter(|line| !line.contains("name: cn"));
    case["rules"] = lines.collect::<String>().into();
    assert_eq!(playground.post_to("/save", &case).status, 200);
    let expected = config
        .replace("  name: cn   # its own\n", "")
        .replace("locale: a\r\n", "locale: b\r\n  gender: c\n");
    assert_eq!(String::from_utf8(on_disk(&playground)).unwrap(), expected);
}

#[test]
fn the_file_keeps_its_owner_and_its_other_name() {
    let playground = open(CONFIG);
    let [path, link] = ["proxy.yaml", "link"].map(|name| playground.process.folder.path(name));
    // Only root can give a file away. For anyone else, this shows that it stays their own.
    let _ = chown(&path, Some(4711), Some(4712));
    let owner = || {
        path.metadata()
            .map(|it| (it.uid(), it.gid(), it.mode()))
            .unwrap()
    };
    let before = owner();
    let save = |from, to| {
        playground
            .post_to("/save", &edited(playground.opening(), from, to))
            .status
    };
    assert_eq!(
        (save("email: mail", "email: longer"), owner()),
        (200, before)
    );

    std::fs::hard_link(&path, &link).unwrap();
    assert_eq!(save("email: longer", "email: mail"), 200);
    assert_eq!(std::fs::read_to_string(link).unwrap(), CONFIG);
}

#[test]
fn the_file_keeps_its_acl() {
    let playground = open(CONFIG);
    let path = playground.process.folder.path("proxy.yaml");
    // Linux's form of an ACL by which the owner may write, user 1234 may read, and the group may not.
    let entries: [(u16, u16, u32); 5] = [
        (1, 6, !0),
        (2, 4, 1234),
        (4, 0, !0),
        (16, 4, !0),
        (32, 0, !0),
    ];
    let mut acl = 2_u32.to_le_bytes().to_vec();
    for (tag, rights, id) in entries {
        acl.extend(
            [
                &tag.to_le_bytes()[..],
                &rights.to_le_bytes(),
                &id.to_le_bytes(),
            ]
            .concat(),
        );
    }
    let name = "system.posix_acl_access";
    rustix::fs::setxattr(&path, name, &acl, rustix::fs::XattrFlags::empty()).unwrap();
    let case = edited(playground.opening(), "email: mail", "email: upn");
    assert_eq!(playground.post_to("/save", &case).status, 200);
    let mut after = [0; 44];
    rustix::fs::getxattr(&path, name, &mut after).unwrap();
    assert_eq!(after[..], acl);
}

#[test]
fn a_script_is_not_saved_without_its_config() {
    let script = "function result() { return {}; }";
    let playground = Playground::start(
        Workbench::with_rules("procedure: p.js\nclaims: {email: mail}").with("p.js", script),
    );
    let folder = &playground.process.folder;
    std::fs::set_permissions(folder.path("proxy.yaml"), Permissions::from_mode(0o400)).unwrap();
    let mut case = edited(playground.opening(), "email: mail", "email: upn");
    case["scripts"]["p.js"] = script.replace("{}", "{a: 1}").into();
    assert_eq!(playground.post_to("/save", &case).status, 409);
    assert_eq!(
        std::fs::read_to_string(folder.path("p.js")).unwrap(),
        script
    );
}

#[test]
fn a_refusal_names_the_line_that_the_page_shows() {
    let playground = open(CONFIG.replace(
        "${DIRECTORY_SECRET}",
        "|-\n      hunter2\n      hunter3\n    proxy_url: nonsense",
    ));
    let case = edited(playground.opening(), "email: mail", "email: upn");
    let line = rules(&case)
        .lines()
        .position(|it| it.contains("proxy_url"))
        .unwrap()
        + 1;
    let review = playground.post_to("/changes", &case).json();
    assert!(
        review["refusal"]
            .as_str()
            .unwrap()
            .contains(&format!("line {line}.")),
        "{review}"
    );
}

#[test]
fn nothing_is_saved_that_check_refuses() {
    let login = "passthrough: true\nlogin: {issuer: i, token_paths: [/t], authorization_paths: [/a], jwks_path: /j, key_files: [key.pem]}\n";
    let playground = open(format!("{CONFIG}{login}"));
    playground.process.folder.write("junk.pem", "hunter2");
    let slips = [
        ("passthrough: true", "", "passthrough"),
        (", key_files: [key.pem]", "", "key_files"),
        ("[/a]", "[/t]", "twice"),
        ("key.pem", "junk.pem", "line 18"),
        ("jwks_path: /j", "jwks_path: '${SECRET}'", "line 18"),
    ];
    let opening = playground.opening();
    for (from, to, words) in slips {
        let case = edited(opening.clone(), from, to);
        let review = playground.post_to("/changes", &case).json();
        assert!(
            review["refusal"]
                .as_str()
                .is_some_and(|it| it.contains(words) && !it.contains("hunter2")),
            "{review}"
        );
        assert_eq!(playground.post_to("/save", &case).status, 409);
    }
}

#[test]
fn the_tests_that_an_edit_breaks_are_named() {
    let rules = "procedure: p.js\nclients: {app: {properties: {realm: hunter2}}}\nclaims: {email: mail}\ntests:
  - {name: the address, scope: openid email, upstream: {sub: u1, mail: a@b.test}, expect: {sub: u1, email: a@b.test}}
  - {name: the realm, client: app, scope: openid profile, upstream: {sub: u1}, expect: {sub: u1, locale: '7'}}\n";
    let script = "function result(c) { var all = c.getDefaultResponseData(), realm = c.client.properties.realm; if (realm) all.locale = '' + realm.length; return all; }";
    let playground = Playground::start(Workbench::with_rules(rules).with("p.js", script));
    let mut case = edited(playground.opening(), "email: mail", "email: upn");
    assert_eq!(
        playground.post_to("/changes", &case).json()["failingTests"],
        json!(["the address (proxy.yaml:7:5)"])
    );
    case["scripts"]["p.js"] = script.replace("realm.length", "realm").into();
    let saved = playground.post_to("/save", &case).json();
    assert!(
        saved["failingTests"].as_array().unwrap().len() == 2
            && !saved.to_string().contains("hunter2"),
        "{saved}"
    );
}

#[test]
fn a_source_whose_url_is_hidden_whole_may_have_rules_for_its_placeholders() {
    let source = "data_sources:\n  hr:\n    url: \"http://127.0.0.1:9000/{id}\\\n      ?key=hunter2\"\n    placeholders: {id: uid}\nclaims: {name: {in: hr, from: a}}";
    let playground = Playground::start(Workbench::with_rules(source));
    let opening = playground.opening();
    assert!(!opening.to_string().contains("hunter2"));
    assert_eq!(playground.post(&opening).json()["faults"], json!([]));
}
