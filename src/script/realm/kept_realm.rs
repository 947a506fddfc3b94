//! A call in a realm that its thread keeps, with scripts that were compiled once.
//!
//! The realm is frozen, and the scripts' top level is the body of a function that runs for each
//! call, so nothing outlasts one. That body is strict, which turns a write to the frozen realm into
//! an exception, and it catches none. So a call here either does what it would in a new realm, or
//! throws and is made anew in one.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::{Arc, Weak};

use foldhash::HashMap;
use rquickjs::{Context, Ctx, Function, Persistent, Result, Runtime, Value};

use super::engine::STACK_LIMIT;
use super::fresh_realm::{Ending, call_result};
use super::obstacles::{self, Obstacle, REVEALING_MEMBERS, USABLE_GLOBALS};
use crate::script::api::context;
use crate::script::api::convert::define;
use crate::script::api::globals::GLOBALS;
use crate::script::error::ScriptError;
use crate::script::invocation::{CallInput, Invocation};
use crate::script::program::Program;

/// More than a new realm and its scripts' text take of `memory`. Near the limit, that realm decides.
const REALM_SIZE: usize = 384 << 10;

thread_local! {
    static KEPT: RefCell<Option<KeptRealm>> = const { RefCell::new(None) };
}

/// A program as one function, which runs its top level and gives `result`.
#[derive(Debug)]
pub struct Reusable {
    /// Its address tells programs apart.
    source: Arc<String>,
}

type Kept = Persistent<Function<'static>>;

/// The fields are dropped in this order, the runtime last.
struct KeptRealm {
    programs: HashMap<*const String, (Weak<String>, Kept)>,
    make_context: Kept,
    /// What the heap holds between calls.
    size: usize,
    realm: Context,
    runtime: Runtime,
}

impl Reusable {
    pub fn new(program: &Program) -> std::result::Result<Self, Obstacle> {
        let at_entry = |reason: &str| Obstacle {
            line: program.entry.clone(),
            reason: reason.into(),
        };
        let mut trial =
            KeptRealm::new().map_err(|_| at_entry("finds no memory for a kept realm"))?;

        let source = obstacles::as_one_function(program, &trial.global_names())?.into();
        let reusable = Self { source };
        let top_level = trial
            .compiled(&reusable)
            .map_err(|_| at_entry("is not valid in strict mode"))?;
        let invocation = attempt(&Rc::default(), program);
        match trial.run(program, &invocation, |ctx| {
            top_level.restore(ctx)?.call::<_, Function>(()).map(drop)
        }) {
            Some(()) => Ok(reusable),
            None => Err(at_entry(
                "changes a built-in, or meets an exception, at its top level",
            )),
        }
    }
}

/// `None` if the call must be made anew in a new realm.
pub fn call(reusable: &Reusable, program: &Program, given: &Rc<CallInput>) -> Option<Ending> {
    KEPT.with_borrow_mut(|kept| {
        if kept.is_none() {
            *kept = KeptRealm::new().ok();
        }
        let kept = kept.as_mut()?;
        let top_level = kept.compiled(reusable).ok()?;
        let make_context = kept.make_context.clone();
        let invocation = attempt(given, program);
        let returned = kept.run(program, &invocation, |ctx| {
            let result = top_level.restore(ctx)?.call(())?;
            call_result(result, make_context.restore(ctx)?, &invocation)
        });
        let returned = match invocation.clock.is_up() {
            true => Err(ScriptError::overran(program)),
            false => Ok(returned?),
        };
        Some(Ending {
            returned,
            logged: invocation.logged.take(),
        })
    })
}

fn attempt(given: &Rc<CallInput>, program: &Program) -> Rc<Invocation> {
    let mut invocation = Invocation::new(given.clone(), program.timeout, false);
    invocation.is_an_attempt = true;
    Rc::new(invocation)
}

impl KeptRealm {
    fn new() -> Result<Self> {
        let runtime = Runtime::new()?;
        runtime.set_max_stack_size(STACK_LIMIT);
        runtime.set_interrupt_handler(Some(Box::new(Invocation::is_out_of_time)));
        let realm = Context::full(&runtime)?;
        let make_context = realm.with(|ctx| {
            for (name, build) in &GLOBALS {
                define(&ctx.globals(), name, build(&ctx)?)?;
            }
            let make_context = context::maker(&ctx)?;
            let freeze: Function = ctx.eval(include_str!("freeze.js"))?;
            let sample: Value = make_context.call(())?;
            freeze.call::<_, ()>((USABLE_GLOBALS.to_vec(), REVEALING_MEMBERS.to_vec(), sample))?;
            Result::Ok(Persistent::save(&ctx, make_context))
        })?;
        Ok(Self {
            programs: HashMap::default(),
            make_context,
            size: 0,
            realm,
            runtime,
        })
    }

    fn global_names(&self) -> Vec<String> {
        self.realm.with(|ctx| {
            let names = ctx
                .globals()
                .own_keys::<String>(rquickjs::Filter::new().string());
            names.flatten().collect()
        })
    }

    fn compiled(&mut self, reusable: &Reusable) -> Result<Kept> {
        let address = Arc::as_ptr(&reusable.source);
        if let Some((_, function)) = self.programs.get(&address) {
            return Ok(function.clone());
        }
        // The weak reference keeps an address from being used again, until it is dropped here.
        self.programs
            .retain(|_, (source, _)| source.strong_count() > 0);
        self.runtime.set_memory_limit(usize::MAX);
        let function = self.realm.with(|ctx| {
            let function = ctx
                .eval::<Function, _>(reusable.source.as_str())
                .inspect_err(|_| drop(ctx.catch()));
            function.map(|function| Persistent::save(&ctx, function))
        })?;
        self.programs.insert(
            address,
            (Arc::downgrade(&reusable.source), function.clone()),
        );
        self.runtime.run_gc();
        self.size = self
            .runtime
            .memory_usage()
            .malloc_size
            .try_into()
            .unwrap_or(0);
        Ok(function)
    }

    /// `None` after any exception.
    fn run<T>(
        &self,
        program: &Program,
        invocation: &Rc<Invocation>,
        work: impl for<'js> FnOnce(&Ctx<'js>) -> Result<T>,
    ) -> Option<T> {
        self.runtime.set_memory_limit(
            self.size
                .saturating_add(program.memory.saturating_sub(REALM_SIZE)),
        );
        let caught = |ctx: Ctx| work(&ctx).inspect_err(|_| drop(ctx.catch())).ok();
        let done = invocation.during(|| self.realm.with(caught));
        if done.is_none() {
            // It may have left the heap full of cycles.
            self.runtime.run_gc();
        }
        done
    }
}
