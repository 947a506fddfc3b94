//! The log's formats, and a bounded queue to the thread that writes it, so that a stalled pipe
//! stalls nothing else.

use std::io::Write;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use http::HeaderName;
use log::kv::{Key, Value, VisitSource};
use log::{Level, LevelFilter, Log, Metadata, Record};

use super::process_metrics::PROCESS;
use super::request_id::RequestId;
use super::subject_log::SubjectLog;

/// The access log's target. `log.access` alone turns it on, whatever `log.level` is.
pub const ACCESS: &str = "access";
pub const QUEUE_BYTES: usize = 4 << 20;
/// Lines wait this long for company, which saves a wake-up and a write for each.
const BATCH_PAUSE: Duration = Duration::from_millis(10);

static AS_JSON: AtomicBool = AtomicBool::new(false);
static LEVEL: AtomicUsize = AtomicUsize::new(LevelFilter::Info as usize);
static QUEUED_BYTES: AtomicUsize = AtomicUsize::new(0);

#[derive(Debug, Clone)]
pub struct Settings {
    pub json: bool,
    pub level: LevelFilter,
    pub access: bool,
    pub subject: SubjectLog,
    pub request_id_header: HeaderName,
    /// The short hash of the config's files.
    pub config: String,
}

pub fn start(settings: &Settings) -> std::io::Result<()> {
    let (queue, lines) = mpsc::channel();
    std::thread::Builder::new()
        .name("log".into())
        .spawn(move || write_out(&lines))?;
    configure(settings);
    log::set_boxed_logger(Box::new(Logger { queue })).map_err(std::io::Error::other)
}

pub fn configure(settings: &Settings) {
    AS_JSON.store(settings.json, Relaxed);
    set_level(settings.level);
    // At `Trace`, pingora works out its lines whether they are wanted or not, and panics on a
    // header that is not UTF-8.
    log::set_max_level(settings.level.clamp(LevelFilter::Info, LevelFilter::Debug));
}

pub fn set_level(level: LevelFilter) {
    LEVEL.store(level as usize, Relaxed);
}

pub fn level() -> LevelFilter {
    LevelFilter::iter()
        .nth(LEVEL.load(Relaxed))
        .unwrap_or(LevelFilter::Info)
}

/// Unlike the `log` macros, this can write at the level `trace`.
pub fn from_procedure(level: Level, procedure: &str, line: &str) {
    log::logger().log(
        &Record::builder()
            .level(level)
            .target(module_path!())
            .key_values(&("procedure", procedure))
            .args(format_args!("{line}"))
            .build(),
    );
}

struct Logger {
    queue: Sender<Vec<u8>>,
}

impl Log for Logger {
    /// Libraries stay silent at every level: pingora, for one, logs raw requests with their tokens.
    fn enabled(&self, metadata: &Metadata) -> bool {
        let is_ours = metadata.target().starts_with(env!("CARGO_CRATE_NAME"));
        metadata.target() == ACCESS || (is_ours && metadata.level() as usize <= LEVEL.load(Relaxed))
    }

    fn log(&self, record: &Record) {
        if !self.enabled(record.metadata()) {
            return;
        }
        if QUEUED_BYTES.load(Relaxed) > QUEUE_BYTES {
            return PROCESS.log_lines_dropped.inc();
        }
        let line = format(record, AS_JSON.load(Relaxed));
        QUEUED_BYTES.fetch_add(line.capacity(), Relaxed);
        // The writer lives as long as the process.
        let _ = self.queue.send(line);
    }

    fn flush(&self) {
        let give_up = Instant::now() + Duration::from_millis(500);
        while QUEUED_BYTES.load(Relaxed) > 0 && Instant::now() < give_up {
            std::thread::sleep(Duration::from_millis(2));
        }
    }
}

fn write_out(lines: &Receiver<Vec<u8>>) {
    while let Ok(first) = lines.recv() {
        let mut batch = Vec::new();
        let mut queued = 0;
        for line in [first].into_iter().chain(lines.try_iter()) {
            queued += line.capacity();
            batch.extend(line);
        }
        // There is nowhere left to report a broken log.
        let _ = std::io::stderr().write_all(&batch);
        QUEUED_BYTES.fetch_sub(queued, Relaxed);
        std::thread::sleep(BATCH_PAUSE);
    }
}

fn format(record: &Record, json: bool) -> Vec<u8> {
    let mut line = LogLine {
        bytes: Vec::with_capacity(400),
        json,
    };
    let time = format_args!("{:.3}", jiff::Timestamp::now());
    let level = match record.level() {
        Level::Error => "error",
        Level::Warn => "warn",
        Level::Info => "info",
        Level::Debug => "debug",
        Level::Trace => "trace",
    };
    let message = record.args().to_string();
    // Writing to a vector cannot fail.
    if json {
        let _ = write!(
            line.bytes,
            r#"{{"time":"{time}","level":"{level}","message":"#
        );
        line.quoted(&message);
    } else {
        let _ = write!(line.bytes, "{time} {level:5} ");
        line.on_one_line(&message);
    }
    let _ = record.key_values().visit(&mut line);
    // The access log has the id in a place of its own.
    if let Some(id) = RequestId::current().filter(|_| record.target() != ACCESS) {
        let _ = line.visit_pair("request_id".into(), id.as_str().into());
    }
    line.bytes
        .extend_from_slice(if json { b"}\n" } else { b"\n" });
    line.bytes
}

struct LogLine {
    bytes: Vec<u8>,
    json: bool,
}

impl LogLine {
    fn quoted(&mut self, text: &str) {
        if text
            .bytes()
            .all(|byte| matches!(byte, b' '..=b'~') && !matches!(byte, b'"' | b'\\'))
        {
            return ["\"", text, "\""]
                .iter()
                .for_each(|part| self.bytes.extend_from_slice(part.as_bytes()));
        }
        self.on_one_line(&serde_json::Value::from(text).to_string());
    }

    fn on_one_line(&mut self, text: &str) {
        let is_break = |character: char| {
            character.is_control() || matches!(character, '\u{2028}' | '\u{2029}')
        };
        let mut rest = text;
        while let Some((at, character)) = rest
            .char_indices()
            .find(|(_, character)| is_break(*character))
        {
            let _ = write!(self.bytes, "{}\\u{:04x}", &rest[..at], u32::from(character));
            rest = &rest[at + character.len_utf8()..];
        }
        self.bytes.extend_from_slice(rest.as_bytes());
    }
}

impl VisitSource<'_> for LogLine {
    fn visit_pair(&mut self, key: Key, value: Value) -> Result<(), log::kv::Error> {
        let text = value.to_borrowed_str();
        if text == Some("") {
            return Ok(());
        }
        let lead = if self.json {
            [",\"", key.as_str(), "\":"]
        } else {
            [" ", key.as_str(), "="]
        };
        lead.iter()
            .for_each(|part| self.bytes.extend_from_slice(part.as_bytes()));
        let is_bare = |text: &str| {
            text.bytes()
                .all(|byte| byte.is_ascii_graphic() && !matches!(byte, b'"' | b'=' | b'\\'))
        };
        match text {
            Some(text) if !self.json && is_bare(text) => {
                self.bytes.extend_from_slice(text.as_bytes())
            }
            Some(text) => self.quoted(text),
            None if value.to_f64().is_some() => write!(self.bytes, "{value}")?,
            None => self.quoted(&value.to_string()),
        }
        Ok(())
    }
}
