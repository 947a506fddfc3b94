//! A call in a process of its own, which ends itself when it runs too long. It is for a procedure
//! that has got a thread stuck in a built-in, since that thread cannot be stopped.
//!
//! The two processes exchange lines of JSON. The proxy makes the calls to data sources.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::fresh_realm::{self, Ending};
use crate::claims::Grant;
use crate::json::{Json, Object};
use crate::script::api::services::{Caller, Reachable, ServiceReply, ServiceRequest, Services};
use crate::script::error::{Cause, ScriptError};
use crate::script::invocation::CallInput;
use crate::script::program::Program;
use crate::telemetry::logger;

/// The hidden command that runs `serve`.
pub const COMMAND: &str = "isolated-call";
/// For starting, and so that the engine's own limit, which can name the line, comes first.
const MARGIN: Duration = Duration::from_millis(100);
const WATCH_INTERVAL: Duration = Duration::from_millis(5);

#[derive(Serialize, Deserialize)]
struct CallRequest {
    program: Program,
    log_level: log::LevelFilter,
    is_traced: bool,
    grant: Grant,
    upstream: String,
    default_data: String,
    properties: Option<String>,
    sources: Vec<Reachable>,
}

#[derive(Serialize, Deserialize)]
enum Message {
    Document(String, Vec<String>),
    Send(String, ServiceRequest),
    Done(
        Result<Option<String>, ScriptError>,
        Vec<(log::Level, String)>,
        /// Its calls to data sources, for a trace.
        Vec<String>,
    ),
}

static IS_ALWAYS_WANTED: AtomicBool = AtomicBool::new(false);
static HAS_CPU_LIMIT: AtomicBool = AtomicBool::new(false);

/// For a command that calls procedures on its only thread, and so could not give up on one.
pub fn want_always() {
    IS_ALWAYS_WANTED.store(true, Relaxed);
}

pub(crate) fn is_always_wanted() -> bool {
    IS_ALWAYS_WANTED.load(Relaxed)
}

pub(crate) fn call(program: &Program, given: &CallInput, is_traced: bool) -> Ending {
    let mut child = match own_command(COMMAND).and_then(|mut command| command.spawn()) {
        Ok(child) => child,
        Err(error) => {
            return ScriptError::at_entry(
                program,
                Cause::Error,
                format!("no process can be started for it: {error}"),
            )
            .into();
        }
    };
    let as_text = |object: &Object| Json::Object(object.borrowed()).to_string();
    let order = CallRequest {
        program: program.clone(),
        log_level: logger::level(),
        is_traced,
        grant: given.grant.clone(),
        upstream: given.upstream.clone(),
        default_data: given.default_data.to_string(),
        properties: given.properties.as_deref().map(as_text),
        sources: given.services.sources.clone(),
    };
    let ending = attend(&mut child, &order, &given.services);
    // It has ended or is about to, and must not be left as a zombie.
    let _ = child.kill().and_then(|()| child.wait());
    ending.unwrap_or_else(|| ScriptError::overran(program).into())
}

/// This program, with no variables, and with pipes for its input and output.
pub fn own_command(argument: &str) -> io::Result<Command> {
    // This name still leads to the running program when its file has been replaced.
    let running = std::path::Path::new("/proc/self/exe");
    let mut command = Command::new(if running.exists() {
        running.into()
    } else {
        std::env::current_exe()?
    });
    command
        .arg(argument)
        .env_clear()
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    Ok(command)
}

fn attend(child: &mut Child, order: &CallRequest, services: &Services) -> Option<Ending> {
    let caller = services.caller.as_deref();
    let mut input = child.stdin.take()?;
    let mut output = BufReader::new(child.stdout.take()?);
    write(&mut input, order)?;
    loop {
        match read(&mut output)? {
            Message::Document(source, values) => {
                write(&mut input, &caller?.document(&source, values))?
            }
            Message::Send(source, request) => write(&mut input, &caller?.send(&source, request))?,
            Message::Done(returned, logged, calls) => {
                services.calls.borrow_mut().extend(calls);
                let parsed = |text: String| Some(Json::parse(&text).ok()?.owned());
                return Some(Ending {
                    returned: returned.map(|text| text.and_then(parsed)),
                    logged,
                });
            }
        }
    }
}

/// The other process's part. `None` if the proxy has gone.
pub fn serve() -> Option<()> {
    let order: CallRequest = read(&mut io::stdin().lock())?;
    end_after(2 * order.program.timeout + MARGIN).ok()?;
    logger::set_level(order.log_level);
    let parsed = |text: &str| Object::parse(text).unwrap_or_default().owned();
    let given = CallInput {
        grant: order.grant,
        upstream: order.upstream,
        default_data: Json::Object(parsed(&order.default_data)),
        properties: order.properties.as_deref().map(parsed).map(Arc::new),
        services: Services {
            sources: order.sources,
            caller: Some(Rc::new(TheProxy)),
            ..Services::default()
        },
    };
    let given = Rc::new(given);
    let ending = fresh_realm::call(&order.program, &given, order.is_traced);
    let returned = ending
        .returned
        .map(|value| value.map(|value| value.to_string()));
    write(
        &mut io::stdout(),
        &Message::Done(returned, ending.logged, given.services.calls.take()),
    )
}

/// Ends this process once it has used this much more CPU time.
pub fn end_after(limit: Duration) -> io::Result<()> {
    let used = || Duration::try_from(clock_gettime(ClockId::ProcessCPUTime)).unwrap_or_default();
    let end = used() + limit;
    let watch = move || {
        while used() < end {
            std::thread::sleep(WATCH_INTERVAL);
        }
        std::process::exit(1)
    };
    std::thread::Builder::new().spawn(watch)?;
    HAS_CPU_LIMIT.store(true, Relaxed);
    Ok(())
}

/// Whether `end_after` has been called in this process.
pub(crate) fn has_cpu_limit() -> bool {
    HAS_CPU_LIMIT.load(Relaxed)
}

struct TheProxy;

impl TheProxy {
    fn ask<T: DeserializeOwned>(message: &Message) -> Result<T, String> {
        let answer = write(&mut io::stdout(), message).and_then(|()| read(&mut io::stdin().lock()));
        answer.unwrap_or_else(|| Err("the proxy has gone".into()))
    }
}

impl Caller for TheProxy {
    fn document(&self, source: &str, values: Vec<String>) -> Result<Option<String>, String> {
        Self::ask(&Message::Document(source.into(), values))
    }

    fn send(&self, source: &str, request: ServiceRequest) -> Result<ServiceReply, String> {
        Self::ask(&Message::Send(source.into(), request))
    }
}

fn write(pipe: &mut impl Write, message: &impl Serialize) -> Option<()> {
    let line = serde_json::to_string(message).ok()? + "\n";
    pipe.write_all(line.as_bytes())
        .and_then(|()| pipe.flush())
        .ok()
}

fn read<T: DeserializeOwned>(pipe: &mut impl BufRead) -> Option<T> {
    let mut line = String::new();
    pipe.read_line(&mut line).ok()?;
    serde_json::from_str(&line).ok()
}
