//! Holds the kept realm to a new one, over many scripts.

use std::rc::Rc;
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::realm::fresh_realm::{self, Ending};
use super::realm::kept_realm;
use super::{CallInput, Procedure, Program, Script};
use crate::claims::Grant;
use crate::json::Json;
use crate::tests::seeded;

/// A line is `WAY | top level | body of result`, where the body may add to the list `seen`.
const PIECES: &str = include_str!("tests/pieces.txt");
const USERS: [&str; 2] = [
    r#"{"sub": "u1", "name": "Mira", "n": 1.50, "list": [3, 1, 2], "toString": 1, "__proto__": {"a": 1}}"#,
    r#"{"sub": "u2", "name": "Sari", "n": 2, "list": []}"#,
];

#[derive(Debug, Clone, Copy, PartialEq)]
enum Way {
    Kept,
    /// `check` has a reason for it.
    Fresh,
    /// Its calls start in the kept realm, and are made anew.
    Anew,
}

fn pieces() -> Vec<(Way, &'static str, &'static str)> {
    let lines = PIECES
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'));
    let parse =
        |line: &'static str| match line.splitn(3, " | ").map(str::trim).collect::<Vec<_>>()[..] {
            ["kept", top, body] => (Way::Kept, top, body),
            ["fresh", top, body] => (Way::Fresh, top, body),
            ["anew", top, body] => (Way::Anew, top, body),
            _ => panic!("{line}"),
        };
    lines.map(parse).collect()
}

fn compile(sources: &[&str]) -> Option<Procedure> {
    let mut scripts: Vec<Script> = sources
        .iter()
        .zip(1..)
        .map(|(source, number)| Script::new(format!("{number}.js"), (*source).into()))
        .collect();
    let main = scripts.pop().unwrap();
    Procedure::compile(Program::new(
        scripts,
        main,
        Duration::from_secs(5),
        16 << 20,
    ))
    .ok()
}

fn main_script(top: &str, body: &str) -> String {
    format!(
        "{top}\nfunction result(context) {{ var user = context.upstream, seen = [];\n{body}\n; return {{seen}}; }}"
    )
}

fn given(user: &str) -> Rc<CallInput> {
    Rc::new(CallInput {
        grant: Grant {
            client: Some("app".into()),
            scopes: ["openid".into()].into(),
            facts: r#"{"exp": 5}"#.into(),
            ..Grant::default()
        },
        upstream: user.into(),
        default_data: Json::parse(user).unwrap().owned(),
        ..CallInput::default()
    })
}

/// Calls it for one user after another, and fails unless each ends as it would in a new realm.
fn compare(procedure: &Procedure) -> Way {
    let Ok(reusable) = &procedure.reusable else {
        return Way::Fresh;
    };
    let shown = |ending: Ending| {
        format!(
            "{:?} {:?}",
            ending.returned.map(|it| it.map(|it| it.to_string())),
            ending.logged
        )
    };
    let mut way = Way::Kept;
    for user in USERS.iter().chain(&USERS) {
        let expected = fresh_realm::call(&procedure.program, &given(user), false);
        match kept_realm::call(reusable, &procedure.program, &given(user)) {
            Some(ending) => assert_eq!(
                shown(ending),
                shown(expected),
                "{:?}",
                procedure.program.scripts
            ),
            None => way = Way::Anew,
        }
    }
    way
}

#[test]
fn each_piece_takes_its_way_and_ends_as_in_a_new_realm() {
    let way_of =
        |top, body| compile(&[&main_script(top, body)]).map(|procedure| compare(&procedure));
    let taken = pieces()
        .into_iter()
        .map(|(way, top, body)| (way, way_of(top, body), top, body));
    let wrong: Vec<_> = taken
        .filter(|(wanted, got, ..)| Some(*wanted) != *got)
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn scripts_keep_their_order() {
    let cases = [
        (
            "var count = 0; const add = () => ++count;",
            "count++;",
            "seen.push(add())",
            Way::Kept,
        ),
        (
            "var early = typeof late;",
            "function late() {}",
            "seen.push(early)",
            Way::Fresh,
        ),
        (
            "function f() { return 1 } var first = f();",
            "function f() { return 2 }",
            "seen.push(first, f())",
            Way::Fresh,
        ),
        (
            "var x = 1 // no line end",
            "(seen => 0)",
            "seen.push(x)",
            Way::Kept,
        ),
    ];
    for (include, top, body, way) in cases {
        assert_eq!(
            compare(&compile(&[include, &main_script(top, body)]).unwrap()),
            way,
            "{include}"
        );
    }
}

#[test]
fn no_built_in_leads_to_an_object_that_outlasts_a_call_and_can_be_marked() {
    // Calls every function that it can reach, and marks each prototype that a result leads to.
    let explore = "
        const samples = [[], ['a'], [[1]], [/a/g], [x => x], [[1], x => x], [{}, 'a']];
        const owners = [[1], 'a', 1, 1n, /a/g, new Map([[1, 1]]), new Set([1]), new Date(0), Symbol.iterator, result, context, context.scopeNames,
                        Object, Array, String, Number, Symbol, BigInt, Math, JSON, Date, RegExp, Map, Set, logger, base64, [].values()];
        const owner = owners[user.owner];
        if (owner === undefined) return {};
        const names = [];
        for (let o = Object(owner); o; o = Object.getPrototypeOf(o)) names.push(...Object.getOwnPropertyNames(o), ...Object.getOwnPropertySymbols(o));
        if (user.name >= names.length) return {seen: 'all'};
        let found = owner[names[user.name]];
        if (typeof found === 'function' && found !== result) found = found.apply(owner, samples[user.sample]);
        for (let o = Object.getPrototypeOf(Object(found)), depth = 0; o; o = Object.getPrototypeOf(o), depth++) {
            if (depth === user.depth) { seen.push(Object.hasOwn(o, 'mark')); o.mark = 1; }
        }";
    let procedure = compile(&[&main_script("", explore)]).unwrap();
    let reusable = procedure.reusable.as_ref().unwrap();
    let call = |user: String| {
        kept_realm::call(reusable, &procedure.program, &given(&user))
            .map(|it| it.returned.unwrap().unwrap().to_string())
    };
    let mut ended = 0;
    'owners: for owner in 0.. {
        'names: for name in 0.. {
            for (sample, depth) in (0..7).flat_map(|sample| [(sample, 0), (sample, 1)]) {
                let user = format!(
                    r#"{{"owner": {owner}, "name": {name}, "sample": {sample}, "depth": {depth}}}"#
                );
                match call(user.clone()).as_deref() {
                    Some("{}") => break 'owners,
                    Some(r#"{"seen":"all"}"#) => break 'names,
                    // It has marked an object, which must have been its own.
                    Some(r#"{"seen":[false]}"#) => {
                        assert_eq!(call(user.clone()).unwrap(), r#"{"seen":[false]}"#, "{user}")
                    }
                    Some(other) => assert_eq!(other, r#"{"seen":[]}"#, "{user}"),
                    None => {}
                }
                ended += 1;
            }
        }
    }
    assert!(ended > 10_000);
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn so_do_pieces_in_any_mix(
        chosen in vec(select(pieces().into_iter().filter(|(way, ..)| *way != Way::Fresh).collect::<Vec<_>>()), 1..4),
        guard in select(&["BODY", "if (user.list.length) { BODY }", "try { BODY } catch (e) { seen.push(String(e)) }", "[1, 2].forEach(() => { BODY })"][..]),
    ) {
        let top: String = chosen.iter().map(|(_, top, _)| format!("{top};\n")).collect();
        let body: String = chosen.iter().map(|(.., body)| guard.replace("BODY", body) + ";\n").collect();
        for procedure in [compile(&[&main_script(&top, &body)]), compile(&[&top, &main_script("", &body)])].iter().flatten() {
            compare(procedure);
        }
    }
}
