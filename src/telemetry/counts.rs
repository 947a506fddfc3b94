//! Counters and histograms that are bare numbers, and get their names only at a scrape.
//!
//! Each series of the Prometheus library carries its name, its help and its labels, which take a hundred
//! times the memory of its number. A gateway may have a thousand providers with eighty series each.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use prometheus::proto::{self, Bucket, LabelPair, Metric, MetricFamily, MetricType};

use super::series::NAMESPACE;

/// In seconds.
const BUCKETS: [f64; 13] = [
    0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0,
];

/// A number for each value of one label.
pub struct Counts {
    values: &'static [&'static str],
    counts: Box<[AtomicU64]>,
}

impl Counts {
    pub fn new(values: &'static [&'static str]) -> Self {
        let counts = values.iter().map(|_| AtomicU64::new(0)).collect();
        Self { values, counts }
    }

    pub fn add(&self, index: usize, count: u64) {
        self.counts[index].fetch_add(count, Relaxed);
    }

    /// A value that is not among the label's is not counted.
    pub fn add_one_to(&self, value: &str) {
        let index = self.values.iter().position(|own| *own == value);
        index.into_iter().for_each(|index| self.add(index, 1));
    }

    pub fn set(&self, index: usize, count: u64) {
        self.counts[index].store(count, Relaxed);
    }
}

#[derive(Default)]
pub struct Durations {
    /// The last is for those beyond every bound.
    buckets: [AtomicU64; BUCKETS.len() + 1],
    nanoseconds: AtomicU64,
}

impl Durations {
    pub fn observe(&self, took: Duration) {
        let bucket = BUCKETS.partition_point(|bound| *bound < took.as_secs_f64());
        self.buckets[bucket].fetch_add(1, Relaxed);
        self.nanoseconds.fetch_add(took.as_nanos() as u64, Relaxed);
    }
}

/// One metric of one provider, as a scrape shows it.
pub struct Family<'a> {
    provider: Option<&'a str>,
    family: MetricFamily,
}

impl<'a> Family<'a> {
    pub fn new(provider: Option<&'a str>, kind: MetricType, name: &str, help: &str) -> Self {
        let mut family = MetricFamily::default();
        family.set_name(format!("{NAMESPACE}_{name}"));
        family.set_help(help.into());
        family.set_field_type(kind);
        Self { provider, family }
    }

    /// Adds a series for each value of `label`. They all have the `other` label too.
    pub fn counts(mut self, label: &str, counts: &Counts, other: Option<(&str, &str)>) -> Self {
        for (value, count) in counts.values.iter().zip(&counts.counts) {
            self.push(
                other.into_iter().chain([(label, *value)]),
                count.load(Relaxed),
            );
        }
        self
    }

    pub fn push<'l>(&mut self, labels: impl IntoIterator<Item = (&'l str, &'l str)>, count: u64)
    where
        'a: 'l,
    {
        let mut series = self.series(labels);
        if self.family.get_field_type() == MetricType::GAUGE {
            let mut gauge = proto::Gauge::default();
            gauge.set_value(count as f64);
            series.set_gauge(gauge);
        } else {
            let mut counter = proto::Counter::default();
            counter.set_value(count as f64);
            series.set_counter(counter);
        }
        self.family.mut_metric().push(series);
    }

    pub fn durations(mut self, durations: &Durations, label: Option<(&str, &str)>) -> Self {
        let mut count = 0;
        let buckets = BUCKETS.iter().zip(&durations.buckets).map(|(bound, own)| {
            count += own.load(Relaxed);
            let mut bucket = Bucket::default();
            bucket.set_upper_bound(*bound);
            bucket.set_cumulative_count(count);
            bucket
        });
        let mut histogram = proto::Histogram::default();
        histogram.set_bucket(buckets.collect());
        histogram.set_sample_count(count + durations.buckets[BUCKETS.len()].load(Relaxed));
        histogram.set_sample_sum(
            Duration::from_nanos(durations.nanoseconds.load(Relaxed)).as_secs_f64(),
        );
        let mut series = self.series(label);
        series.set_histogram(histogram);
        self.family.mut_metric().push(series);
        self
    }

    fn series<'l>(&self, labels: impl IntoIterator<Item = (&'l str, &'l str)>) -> Metric
    where
        'a: 'l,
    {
        let mut labels: Vec<_> = labels
            .into_iter()
            .chain(self.provider.map(|name| ("provider", name)))
            .collect();
        labels.sort_unstable();
        let pairs = labels.into_iter().map(|(name, value)| {
            let mut pair = LabelPair::default();
            pair.set_name(name.into());
            pair.set_value(value.into());
            pair
        });
        Metric::from_label(pairs.collect())
    }

    /// `None` if it has no series.
    pub fn finish(self) -> Option<MetricFamily> {
        Some(self.family).filter(|family| !family.get_metric().is_empty())
    }
}
