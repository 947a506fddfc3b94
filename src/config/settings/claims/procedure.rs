//! The `procedure` setting. Its files are read and tried at load.

use std::sync::Arc;

use crate::config::framework::diagnostic::{ConfigFile, Place};
use crate::config::framework::field::Field;
use crate::config::framework::kind::{Kind, list};
use crate::config::framework::section::{Section, section};
use crate::config::framework::shape;
use crate::config::framework::values::{size, timeout};
use crate::config::yaml::Node;
use crate::script::{Cause, Procedure, Program, Script, ScriptError};

/// The engine needs about a quarter of this before any script runs.
const MIN_MEMORY: u64 = 1 << 20;

pub fn procedure() -> Kind<'static, Arc<Procedure>> {
    let short = script().then(|field, main| {
        let blank = Field {
            node: &Node::empty(),
            ..field.clone()
        };
        Section::read(&blank, |defaults| program(defaults, Some(main)))
    });
    let long = section(|procedure| {
        let main = procedure
            .setting("file", "The script that defines `result(context)`.")
            .required("add the script that defines `result`", script());
        program(procedure, main)
    });
    short.or_mapping(long).then(compile)
}

fn program(procedure: &Section, main: Option<Script>) -> Option<Program> {
    let includes = procedure
        .setting("include", "Scripts that run before it, in this order.")
        .many(list(script()));
    let timeout = procedure
        .setting(
            "timeout",
            "The CPU time for one call, including the time to read its result.",
        )
        .or("50ms", timeout());
    let memory = procedure
        .setting("memory", "Memory for one call.")
        .or("16MiB", size(MIN_MEMORY));
    let is_whole = procedure
        .get("include")
        .is_none_or(|field| field.items().len() == includes.len());
    let memory = usize::try_from(memory).unwrap_or(usize::MAX);
    Some(Program::new(includes, main?, timeout, memory)).filter(|_| is_whole)
}

fn script() -> Kind<'static, Script> {
    Kind::new(shape::text, |field| {
        Some(Script::new(field.expanded()?, field.file()?))
    })
}

fn compile(field: &Field, program: Program) -> Option<Arc<Procedure>> {
    let (key, known) = (program.key(), &field.loading.procedures);
    if let Some(procedure) = known.borrow().get(&key) {
        return Some(procedure.clone());
    }
    let scripts = program.scripts.clone();
    let procedure = Arc::new(
        Procedure::compile(program)
            .map_err(|error| report(field, &error, scripts))
            .ok()?,
    );
    known.borrow_mut().insert(key, procedure.clone());
    Some(procedure)
}

fn report(field: &Field, error: &ScriptError, scripts: Vec<Script>) {
    let script = scripts
        .into_iter()
        .find(|script| script.name == error.line.script);
    let place = script.map(|script| {
        let name = field.loading.folder.join(script.name).display().to_string();
        let source = Arc::new(ConfigFile::new(name, script.source));
        Place {
            span: source.span_of_line(error.line.number),
            source,
        }
    });
    let help = match error.cause {
        Cause::Timeout | Cause::Memory => {
            "the code outside functions runs at load and on every call; keep it short"
        }
        _ => {
            "a procedure is a plain script, without `import` or `export`, that defines \
             `function result(context)`"
        }
    };
    field.loading.error(
        place,
        format!("the procedure does not load: {}", error.message),
        help,
    );
}
