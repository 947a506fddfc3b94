//! Types the tutorial's commands into a shell, and compares what they print with the block after each.

use regex::Regex;

use crate::docs::{blocks, root};
use crate::support::shell::Shell;
use crate::support::*;

/// Other tests run beside this one, so the provider and the proxy may have other ports than on the page.
#[derive(Default)]
struct Ports(Vec<(&'static str, String)>);

impl Ports {
    fn learn(&mut self, usual: &'static str, mut output: impl FnMut() -> String) {
        let address = Regex::new(r"127\.0\.0\.1(:\d+)").unwrap();
        let mut seen = String::new();
        eventually("the server starts", || {
            seen += &output();
            address.is_match(&seen)
        });
        self.0
            .push((usual, address.captures(&seen).unwrap()[1].into()));
    }

    fn applied_to(&self, text: &str) -> String {
        (self.0.iter()).fold(text.into(), |text: String, (usual, real)| {
            text.replace(usual, real)
        })
    }
}

/// A reader would wait for a reload. The commands whose output is shown can be repeated.
fn expect_output(shell: &mut Shell, commands: &str, shown: &str) {
    for _ in 0..50 {
        if shell.try_to_run(commands) == shown {
            return;
        }
        pause(200);
    }
    assert_eq!(shell.try_to_run(commands), shown, "{commands}");
}

#[test]
fn it_works_as_typed() {
    let page = std::fs::read_to_string(root().join("docs/tutorial.md")).unwrap();
    let folder = Workbench::new();
    let mut shell = Shell::start_in(&folder);
    let mut ports = Ports::default();
    let mut compared = 0;
    let mut blocks = blocks(&page).into_iter().peekable();
    while let Some((language, commands)) = blocks.next() {
        // The shell has the binary on its path already.
        if language != "sh" || commands.starts_with("export PATH") {
            continue;
        }
        let commands = ports.applied_to(&commands);
        if let Some((_, shown)) = blocks.next_if(|(language, _)| *language != "sh") {
            expect_output(&mut shell, &commands, &ports.applied_to(shown.trim_end()));
            compared += 1;
            continue;
        }
        let mut printed = shell.run(&commands);
        if commands.contains("--provider-only &") {
            ports.learn(":9000", || std::mem::take(&mut printed) + &shell.run(":"));
        } else if commands.contains("proxy.log &") {
            ports.learn(":9180", || shell.try_to_run("cat proxy.log"));
        }
    }
    assert!(compared >= 9);
    shell.run("wait");
}
