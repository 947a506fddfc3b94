//! Edits in the playground outlast a reload, and reach the file with all that the page does not show.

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
        reloaded["conflict"].is_string() && reloaded["rules"] == case["rules"],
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
