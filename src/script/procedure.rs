//! Calls a procedure so that it cannot see what another call left behind, in the cheapest way that
//! is safe for it.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, PoisonError, Weak, mpsc};
use std::time::Duration;

use super::error::{Cause, ScriptError};
use super::invocation::CallInput;
use super::pool::Watch;
use super::program::Program;
use super::realm::fresh_realm::{self, Ending};
use super::realm::isolation;
use super::realm::kept_realm::{self, Reusable};
use super::realm::obstacles::Obstacle;
use crate::claims::explain::trace::Tracer;
use crate::claims::standard::repair::{self, Reading};
use crate::json::{Json, Object};
use crate::telemetry::logger;

/// A procedure's own limit is CPU time. This much more, on the wall, means that it is stuck in the
/// engine.
const STUCK_AFTER: Duration = Duration::from_secs(1);
/// More time at load, where a starved container must not have a good config refused.
const BUSY_START: Duration = Duration::from_secs(4);

#[derive(Debug)]
pub struct Procedure {
    pub program: Program,
    pub(super) reusable: Result<Reusable, Obstacle>,
    stuck_threads: Arc<AtomicUsize>,
}

impl Procedure {
    /// Runs the scripts' top level once, so that their errors show at load.
    ///
    /// That happens on a thread of its own, since a built-in may never return. Such a thread is left
    /// behind, and the same scripts are refused for as long as it runs.
    pub fn compile(program: Program) -> Result<Self, ScriptError> {
        let stuck_threads = stuck_threads_of(&program, false);
        let (overran, limit) = (ScriptError::overran(&program), load_limit(&program));
        let stuck_at_load = stuck_threads_of(&program, true);
        if stuck_at_load.load(Relaxed) > 0 {
            return Err(overran);
        }
        let (sender, compiled) = mpsc::channel();
        let counted = stuck_at_load.clone();
        let compile = move || {
            let compiled = fresh_realm::find_entry(&program).map(|entry| {
                let program = Program {
                    entry: entry.unwrap_or(program.entry.clone()),
                    ..program
                };
                Self {
                    reusable: Reusable::new(&program),
                    stuck_threads,
                    program,
                }
            });
            // The count ends with this thread, which is its last holder if it was left behind.
            drop((sender.send(compiled), counted));
        };
        // Without a thread, the sender is dropped, and that is reported below.
        let _ = std::thread::Builder::new()
            .name("script".into())
            .spawn(compile);
        compiled.recv_timeout(limit).unwrap_or_else(|_| {
            stuck_at_load.store(1, Relaxed);
            Err(overran)
        })
    }

    /// Why each call needs a new realm, which costs several times as much.
    pub fn obstacle(&self) -> Option<&Obstacle> {
        self.reusable.as_ref().err()
    }

    pub fn watch(&self) -> Watch {
        Watch {
            stuck_after: stuck_after(&self.program),
            stuck_threads: self.stuck_threads.clone(),
        }
    }

    pub fn call(
        &self,
        given: CallInput,
        tracer: &mut Tracer,
    ) -> Result<Object<'static>, ScriptError> {
        let given = Rc::new(given);
        let Ending { returned, logged } = self.run(&given, tracer.is_recording());
        for call in given.services.calls.take() {
            tracer.note_source(|| call, None);
        }
        for (level, line) in logged {
            if let Some(line) = tracer.keep_logged(line) {
                logger::from_procedure(level, self.program.name(), &line);
            }
        }
        let unfit =
            |message: &str| ScriptError::at_entry(&self.program, Cause::Result, message.into());
        let Some(Json::Object(claims)) = returned? else {
            return Err(unfit("`result` must return an object of claims"));
        };
        match claims
            .get("sub")
            .map(|sub| repair::read("sub", sub.borrowed()))
        {
            Some(Reading::Unusable) => Err(unfit("`result` returned a `sub` that is not text")),
            _ => Ok(claims),
        }
    }

    fn run(&self, given: &Rc<CallInput>, is_traced: bool) -> Ending {
        // A thread cannot be stopped, but a process can.
        if self.stuck_threads.load(Relaxed) > 0 || isolation::is_always_wanted() {
            return isolation::call(&self.program, given, is_traced);
        }
        // Only a new realm can tell in which script, and on which line, a call ran out of time.
        let reusable = self.reusable.as_ref().ok().filter(|_| !is_traced);
        let ending = reusable.and_then(|it| kept_realm::call(it, &self.program, given));
        ending.unwrap_or_else(|| fresh_realm::call(&self.program, given, is_traced))
    }
}

fn stuck_after(program: &Program) -> Duration {
    STUCK_AFTER + 4 * program.timeout
}

fn load_limit(program: &Program) -> Duration {
    // With a second limit, on the wall, the machine's load would decide which of them is reported.
    if isolation::has_cpu_limit() {
        return Duration::MAX;
    }
    stuck_after(program) + BUSY_START
}

/// By the scripts' text, so that a reload does not let a stuck procedure take further threads.
fn stuck_threads_of(program: &Program, at_load: bool) -> Arc<AtomicUsize> {
    static COUNTS: LazyLock<Mutex<HashMap<u64, Weak<AtomicUsize>>>> = LazyLock::new(Mutex::default);
    let mut hasher = DefaultHasher::new();
    at_load.hash(&mut hasher);
    program
        .scripts
        .iter()
        .for_each(|script| script.source.hash(&mut hasher));
    let mut counts = COUNTS.lock().unwrap_or_else(PoisonError::into_inner);
    counts.retain(|_, count| count.strong_count() > 0);
    let known = counts.entry(hasher.finish()).or_default();
    let count = known.upgrade().unwrap_or_default();
    *known = Arc::downgrade(&count);
    count
}
