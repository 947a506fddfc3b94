//! A running `userinfo-proxy run`.

use std::fs::File;
use std::process::{Child, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use super::{Answer, Provider, Request, Value, Workbench, eventually, json, merged};

pub const SECRET: &str = "sec-b81d44c0";

pub struct Proxy {
    pub port: u16,
    pub admin_port: u16,
    pub folder: Workbench,
    pub child: Child,
    base: Value,
}

/// A small config for this provider, with `over` merged into it.
pub fn config(origin: &str, over: &Value) -> Value {
    let base = json!({
        "listen": "127.0.0.1:0",
        "admin": {"listen": "127.0.0.1:0"},
        "upstream": {"url": format!("{origin}/userinfo")},
        "introspection": {"url": format!("{origin}/introspect"), "client_id": "proxy", "client_secret": SECRET},
    });
    merged(base, over)
}

impl Proxy {
    pub fn start(provider: &Provider, over: Value) -> Self {
        Self::start_in(Workbench::new(), &provider.origin, over, &[])
    }

    pub fn start_in(
        folder: Workbench,
        origin: &str,
        over: Value,
        variables: &[(&str, &str)],
    ) -> Self {
        Self::start_with(folder, config(origin, &over), variables)
    }

    pub fn start_with(folder: Workbench, base: Value, variables: &[(&str, &str)]) -> Self {
        folder.write("proxy.yaml", format!("{base:#}"));
        let log = File::create(folder.path("log")).unwrap();
        let child = folder
            .command(&["run"])
            .envs(variables.iter().copied())
            .stdin(Stdio::null())
            .stderr(log)
            .spawn()
            .unwrap();
        let mut proxy = Self {
            port: 0,
            admin_port: 0,
            folder,
            child,
            base,
        };
        eventually("the proxy starts", || {
            assert!(
                proxy.child.try_wait().unwrap().is_none(),
                "it did not start: {}",
                proxy.log()
            );
            proxy.log().contains("version")
        });
        [proxy.port, proxy.admin_port] = ports(&proxy.log());
        proxy
    }

    /// Takes over a process that the test started in its own way.
    pub fn adopt(child: Child, folder: Workbench, [port, admin_port]: [u16; 2]) -> Self {
        Self {
            port,
            admin_port,
            folder: folder.with("log", ""),
            child,
            base: Value::Null,
        }
    }

    pub fn userinfo(&self, token: &str) -> Answer {
        Request::userinfo(token).send(self.port)
    }

    pub fn admin(&self, path: &str) -> Answer {
        Request::get(path).send(self.admin_port)
    }

    #[track_caller]
    pub fn metric(&self, series: &str) -> u64 {
        let text = self.admin("/metrics").text;
        let prefix = format!("userinfo_proxy_{series} ");
        text.lines()
            .find_map(|line| line.strip_prefix(&prefix))
            .unwrap_or_else(|| panic!("no {series} in {text}"))
            .parse()
            .unwrap()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.folder.path("log")).unwrap()
    }

    #[track_caller]
    pub fn expect_log(&self, text: &str) {
        eventually(&format!("`{text}` in the log"), || {
            self.log().contains(text)
        });
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// The config that it started with, changed by `over`.
    pub fn config_with(&self, over: Value) -> String {
        format!("{:#}", merged(self.base.clone(), &over))
    }

    /// Writes the changed config, and waits until it is in force.
    pub fn reconfigure(&self, over: Value) {
        self.reloading(|| {
            self.folder.write("next.yaml", self.config_with(over));
            std::fs::rename(
                self.folder.path("next.yaml"),
                self.folder.path("proxy.yaml"),
            )
            .unwrap();
            self.signal(Signal::HUP);
        });
    }

    #[track_caller]
    pub fn reloading(&self, change: impl FnOnce()) {
        let reloads = || self.metric("config_reloads_total{result=\"ok\"}");
        let before = reloads();
        change();
        eventually("a reload", || reloads() > before);
    }

    pub fn exit_status(&mut self) -> i32 {
        eventually("the proxy exits", || {
            self.child.try_wait().unwrap().is_some()
        });
        self.child.wait().unwrap().code().unwrap()
    }

    pub fn stop(&mut self) -> String {
        self.signal(Signal::TERM);
        assert_eq!(self.exit_status(), 0, "{}", self.log());
        self.log()
    }

    #[track_caller]
    pub fn expect_memory_below(&self, mib: u64) {
        let peak = self.peak_memory_mib();
        println!(
            "peak memory: {peak} MiB, at {}",
            std::panic::Location::caller()
        );
        assert!(peak < mib, "{peak} MiB");
    }

    /// The CPU time that it has used, in the kernel's ticks.
    pub fn cpu_ticks(&self) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/stat", self.child.id())).unwrap();
        let times = status.split(' ').skip(13).take(2);
        times.map(|ticks| ticks.parse::<u64>().unwrap()).sum()
    }

    pub fn peak_memory_mib(&self) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let line = status
            .lines()
            .find(|line| line.starts_with("VmHWM"))
            .unwrap();
        line.split_whitespace()
            .nth(1)
            .unwrap()
            .parse::<u64>()
            .unwrap()
            / 1024
    }
}

/// The two ports in the line that announces them.
pub fn ports(log: &str) -> [u16; 2] {
    let line = log.lines().find(|line| line.contains("serving")).unwrap();
    let mut ports = line
        .split("127.0.0.1:")
        .skip(1)
        .map(|rest| rest.split(['"', ' ']).next().unwrap().parse().unwrap());
    [ports.next().unwrap(), ports.next().unwrap()]
}

impl Drop for Proxy {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            let log = self.log();
            eprintln!(
                "the end of the proxy's log:\n{}",
                &log[log.floor_char_boundary(log.len().saturating_sub(3000))..]
            );
        }
    }
}
