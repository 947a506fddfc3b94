//! Makes and registers metric series ahead of their use, so that counting takes no lock.

use std::collections::HashMap;

use prometheus::core::Collector;
use prometheus::{IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry};

pub const NAMESPACE: &str = "userinfo_proxy";

#[derive(Default)]
pub struct Series {
    pub registry: Registry,
    /// On every series.
    pub labels: HashMap<String, String>,
}

impl Series {
    fn options(&self, name: &str, help: &str) -> Opts {
        Opts::new(name, help)
            .namespace(NAMESPACE)
            .const_labels(self.labels.clone())
    }

    fn register<C: Collector + Clone + 'static>(&self, made: prometheus::Result<C>) -> C {
        let registered = made.and_then(|collector| {
            self.registry.register(Box::new(collector.clone()))?;
            Ok(collector)
        });
        registered.expect("the metrics' names are constant and valid")
    }

    pub fn gauge(&self, name: &str, help: &str) -> IntGauge {
        self.register(IntGauge::with_opts(self.options(name, help)))
    }

    pub fn gauges(&self, name: &str, help: &str, label: &str) -> IntGaugeVec {
        self.register(IntGaugeVec::new(self.options(name, help), &[label]))
    }

    pub fn counter(&self, name: &str, help: &str) -> IntCounter {
        self.register(IntCounter::with_opts(self.options(name, help)))
    }

    pub fn counters(&self, name: &str, help: &str, labels: &[&str]) -> IntCounterVec {
        self.register(IntCounterVec::new(self.options(name, help), labels))
    }

    /// A counter for each of the label's values, in their order.
    pub fn counter_for_each(
        &self,
        name: &str,
        help: &str,
        label: &str,
        values: &[&str],
    ) -> Vec<IntCounter> {
        let family = self.counters(name, help, &[label]);
        values
            .iter()
            .map(|value| family.with_label_values(&[value]))
            .collect()
    }
}
