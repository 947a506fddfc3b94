//! The metrics of the process as a whole, and the text of `/metrics`.

use std::sync::LazyLock;

use prometheus::proto::MetricFamily;
use prometheus::{IntCounter, IntGauge, Registry, TextEncoder};

use super::series::Series;
use crate::memory::Budget;

pub static PROCESS: LazyLock<ProcessMetrics> = LazyLock::new(ProcessMetrics::new);

pub struct ProcessMetrics {
    reloads: Vec<IntCounter>,
    last_reload_successful: IntGauge,
    pub shared_cache_enabled: IntGauge,
    pub shared_cache_up: IntGauge,
    pub log_lines_dropped: IntCounter,
    pub connections: IntGauge,
    buffer_memory: IntGauge,
    buffer_memory_limit: IntGauge,
    buffer_memory_refusals: IntCounter,
    registry: Registry,
}

impl ProcessMetrics {
    fn new() -> Self {
        let series = Series::default();
        let build = series.gauges("build_info", "The running version.", "version");
        build.with_label_values(&[env!("CARGO_PKG_VERSION")]).set(1);
        let metrics = Self {
            reloads: series.counter_for_each(
                "config_reloads_total",
                "Attempts to load a changed config.",
                "result",
                &["error", "ok"],
            ),
            last_reload_successful: series.gauge(
                "config_last_reload_successful",
                "0 while the config on disk is refused.",
            ),
            shared_cache_enabled: series.gauge("shared_cache_enabled", "1 if shared_cache is set."),
            shared_cache_up: series.gauge("shared_cache_up", "1 while Redis answers."),
            log_lines_dropped: series
                .counter("log_lines_dropped_total", "Lines lost to a stalled log."),
            connections: series.gauge("connections", "Open client connections."),
            buffer_memory: series.gauge("buffer_memory_bytes", "What the requests under way hold."),
            buffer_memory_limit: series.gauge("buffer_memory_limit_bytes", "limits.buffer_memory."),
            buffer_memory_refusals: series.counter(
                "buffer_memory_refusals_total",
                "Requests that were refused memory.",
            ),
            registry: series.registry,
        };
        metrics.last_reload_successful.set(1);
        metrics
    }

    pub fn reload(&self, successful: bool) {
        self.reloads[usize::from(successful)].inc();
        self.last_reload_successful.set(successful.into());
    }

    /// Only the admin port's thread calls this, so the counter cannot be raised twice for one refusal.
    pub fn read_budget(&self, budget: &Budget) {
        let gauge = |bytes: usize| bytes.try_into().unwrap_or(i64::MAX);
        self.buffer_memory.set(gauge(budget.used()));
        self.buffer_memory_limit.set(gauge(budget.limit()));
        let counted = self.buffer_memory_refusals.get();
        (self.buffer_memory_refusals).inc_by(budget.refusals().saturating_sub(counted));
    }

    /// These metrics and then the providers', among which those of one name must follow each other.
    pub fn render(
        &self,
        of_providers: impl Iterator<Item = MetricFamily>,
        likely_size: usize,
    ) -> String {
        let mut whole = String::with_capacity(likely_size);
        let mut last_name = String::new();
        for family in self.registry.gather().into_iter().chain(of_providers) {
            let has_heading = std::mem::replace(&mut last_name, family.name().into()) == last_name;
            let text = TextEncoder::new()
                .encode_to_string(&[family])
                .unwrap_or_default();
            whole.extend(
                text.split_inclusive('\n')
                    .filter(|line| !(has_heading && line.starts_with('#'))),
            );
        }
        whole
    }
}
