//! A shell into which a page's commands are typed, one block after another.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process_group};

use super::Workbench;

const END: &str = "(end of block)";
const FAILED: &str = "(a command failed)";

pub struct Shell {
    child: Child,
    output: BufReader<ChildStdout>,
}

impl Shell {
    /// The proxy that is being tested is on its `PATH`, and takes any free ports.
    pub fn start_in(folder: &Workbench) -> Self {
        let binary = Path::new(env!("CARGO_BIN_EXE_userinfo-proxy"));
        let path = format!(
            "{}:{}",
            binary.parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        let mut child = Command::new("bash")
            .current_dir(folder.path(""))
            .env("PATH", path)
            .env("TMPDIR", folder.path(""))
            .env("no_proxy", "*")
            .env("USERINFO_PROXY_LISTEN", "127.0.0.1:0")
            .env("USERINFO_PROXY_ADMIN_LISTEN", "127.0.0.1:0")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .process_group(0)
            .spawn()
            .unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        let mut shell = Self { child, output };
        shell.run(&format!("exec 2>&1; trap 'echo \"{FAILED}\"' ERR"));
        shell
    }

    /// All that the commands print. They must succeed.
    pub fn run(&mut self, commands: &str) -> String {
        let printed = self.try_to_run(commands);
        assert!(!printed.contains(FAILED), "{commands}\n{printed}");
        printed
    }

    /// The same, but a command that fails only adds a line.
    pub fn try_to_run(&mut self, commands: &str) -> String {
        // The braces keep the commands from reading the rest of the script as their input.
        let input = self.child.stdin.as_mut().unwrap();
        writeln!(input, "{{\n{commands}\n}} < /dev/null\necho '{END}'").unwrap();
        let mut printed = String::new();
        while !printed.trim_end().ends_with(END) {
            assert_ne!(
                self.output.read_line(&mut printed).unwrap(),
                0,
                "{commands}\n{printed}"
            );
        }
        printed.trim_end().trim_end_matches(END).trim_end().into()
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        let _ = self.child.wait();
    }
}
