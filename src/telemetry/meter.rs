//! The metrics of one provider: its requests, calls, caches and claims.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use prometheus::proto::MetricFamily;
use prometheus::proto::MetricType::{self, COUNTER, GAUGE, HISTOGRAM};
use prometheus::{IntCounter, IntCounterVec, Registry};

use super::by_client::ClientMeter;
use super::counts::{Counts, Durations, Family};
use super::labels::{Cache, Call, CallResult, Outcome, ProcedureFailure, WithheldFor};
use super::series::Series;

/// One provider's metrics as text, without those of its clients.
pub const TEXT_BYTES: usize = 24 << 10;

pub struct Meter {
    /// Empty where the config has no `providers`.
    pub provider: String,
    has_provider_label: bool,
    requests: Counts,
    request_durations: Durations,
    calls: Vec<CallMeter>,
    source_calls: Mutex<BTreeMap<String, CallMeter>>,
    lookups: Vec<Counts>,
    /// Those of the token cache, and of the inactive tokens'.
    cache_bytes: Counts,
    repaired: Counts,
    unusable: Counts,
    withheld: Counts,
    procedure_failures: Counts,
    valueless: IntCounterVec,
    pub clients: ClientMeter,
    /// It holds the metrics whose labels are not known ahead.
    registry: Registry,
}

const FAMILIES: [fn(&Meter) -> Family; 13] = [
    |meter| {
        let family = meter.family(
            HISTOGRAM,
            "request_duration_seconds",
            "Time to answer a userinfo request.",
        );
        family.durations(&meter.request_durations, None)
    },
    |meter| {
        let family = meter.family(COUNTER, "provider_calls_total", "Calls to the provider.");
        (Call::ALL.iter().zip(&meter.calls)).fold(family, |family, (name, call)| {
            family.counts("result", &call.counts.results, Some(("endpoint", name)))
        })
    },
    |meter| {
        let family = meter.family(
            HISTOGRAM,
            "provider_call_duration_seconds",
            "Time of calls to the provider.",
        );
        (Call::ALL.iter().zip(&meter.calls)).fold(family, |family, (name, call)| {
            family.durations(&call.counts.durations, Some(("endpoint", name)))
        })
    },
    |meter| {
        let family = meter.family(COUNTER, "source_calls_total", "Calls to data sources.");
        meter.sources().iter().fold(family, |family, (name, call)| {
            family.counts("result", &call.counts.results, Some(("source", name)))
        })
    },
    |meter| {
        let family = meter.family(
            HISTOGRAM,
            "source_call_duration_seconds",
            "Time of calls to data sources.",
        );
        meter.sources().iter().fold(family, |family, (name, call)| {
            family.durations(&call.counts.durations, Some(("source", name)))
        })
    },
    |meter| {
        let family = meter.family(COUNTER, "cache_lookups_total", "Cache lookups.");
        (Cache::ALL.iter().zip(&meter.lookups)).fold(family, |family, (cache, counts)| {
            family.counts("result", counts, Some(("cache", cache)))
        })
    },
    |meter| {
        let family = meter.family(GAUGE, "cache_bytes", "Size of each cache.");
        family.counts("cache", &meter.cache_bytes, None)
    },
    |meter| {
        let family = meter.family(
            COUNTER,
            "claims_repaired_total",
            "Standard claims given their type.",
        );
        family.counts("claim", &meter.repaired, None)
    },
    |meter| {
        let family = meter.family(COUNTER, "claims_withheld_total", "Claims kept back.");
        family.counts("reason", &meter.withheld, None)
    },
    |meter| {
        let family = meter.family(
            COUNTER,
            "procedure_failures_total",
            "Failed procedure calls.",
        );
        family.counts("kind", &meter.procedure_failures, None)
    },
    |meter| {
        let family = meter.family(
            COUNTER,
            "claims_unusable_total",
            "Standard claims withheld for their value.",
        );
        family.counts("claim", &meter.unusable, None)
    },
    |meter| {
        let family = meter.family(
            COUNTER,
            "claims_reported_total",
            "Ungranted claims let out by filter: report.",
        );
        meter.clients.reported_in_userinfo.add_to(family)
    },
    |meter| {
        let help = "Ungranted claims let out in ID tokens, by id_token: relay or filter: report.";
        let family = meter.family(COUNTER, "id_token_claims_reported_total", help);
        meter.clients.reported_in_id_tokens.add_to(family)
    },
];

impl Meter {
    pub fn new(provider: Option<&str>, standard_claims: &'static [&'static str]) -> Self {
        let series = Series {
            labels: provider
                .map(|name| ("provider".into(), name.into()))
                .into_iter()
                .collect(),
            ..Series::default()
        };
        Self {
            provider: provider.unwrap_or_default().into(),
            has_provider_label: provider.is_some(),
            requests: Counts::new(Outcome::ALL),
            request_durations: Durations::default(),
            calls: Call::ALL.iter().map(|it| CallMeter::new(it)).collect(),
            source_calls: Mutex::default(),
            lookups: (Cache::ALL.iter().map(|_| Counts::new(&["miss", "hit"]))).collect(),
            cache_bytes: Counts::new(&["token", "inactive"]),
            repaired: Counts::new(standard_claims),
            unusable: Counts::new(standard_claims),
            withheld: Counts::new(WithheldFor::ALL),
            procedure_failures: Counts::new(ProcedureFailure::ALL),
            valueless: series.counters(
                "claims_missing_total",
                "Granted claims whose rule gave no value.",
                &["claim"],
            ),
            clients: ClientMeter::new(&series),
            registry: series.registry,
        }
    }

    /// The metrics of all these providers, with those of one name next to each other. Most are made only
    /// as they are asked for, since their structure is far larger than their text.
    pub fn gather<'a>(
        providers: &'a [&'a Self],
        unrouted: Option<&'a Self>,
    ) -> impl Iterator<Item = MetricFamily> + 'a {
        let of_all = move |family: fn(&Self) -> Family| {
            providers.iter().filter_map(move |it| family(it).finish())
        };
        let mut registered: Vec<_> = providers
            .iter()
            .flat_map(|it| it.registry.gather())
            .collect();
        registered.sort_by(|a, b| a.name().cmp(b.name()));
        of_all(Self::requests)
            .chain(unrouted.and_then(Self::requests_that_occurred))
            .chain(FAMILIES.into_iter().flat_map(of_all))
            .chain(registered)
    }

    fn requests_that_occurred(&self) -> Option<MetricFamily> {
        let mut family = self.requests().finish()?;
        family
            .mut_metric()
            .retain(|series| series.get_counter().get_value() > 0.0);
        Some(family).filter(|family| !family.get_metric().is_empty())
    }

    fn requests(&self) -> Family<'_> {
        let family = self.family(COUNTER, "requests_total", "Requests by outcome.");
        family.counts("outcome", &self.requests, None)
    }

    fn family(&self, kind: MetricType, name: &str, help: &str) -> Family<'_> {
        Family::new(
            self.has_provider_label.then_some(&self.provider),
            kind,
            name,
            help,
        )
    }

    pub fn request(&self, outcome: Outcome) {
        self.requests.add(outcome as usize, 1);
    }

    /// For userinfo requests only, so that relayed pages do not blur their latency.
    pub fn userinfo_took(&self, took: Duration) {
        self.request_durations.observe(took);
    }

    pub fn calls(&self, call: Call) -> &CallMeter {
        &self.calls[call as usize]
    }

    pub fn source_calls(&self, source: &str) -> CallMeter {
        let new = || CallMeter::new(&format!("source {source}"));
        (self.sources().entry(source.into()).or_insert_with(new)).clone()
    }

    fn sources(&self) -> MutexGuard<'_, BTreeMap<String, CallMeter>> {
        self.source_calls
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    pub fn set_cache_bytes(&self, token: u64, inactive: u64) {
        self.cache_bytes.set(0, token);
        self.cache_bytes.set(1, inactive);
    }

    /// The counter of a claim that the config has a rule for.
    pub fn valueless(&self, claim: &str) -> IntCounter {
        self.valueless.with_label_values(&[claim])
    }

    /// Counts a lookup and hands its result on.
    pub fn lookup<T>(&self, cache: Cache, found: Option<T>) -> Option<T> {
        self.lookups[cache as usize].add(found.is_some().into(), 1);
        found
    }

    pub fn procedure_failure(&self, kind: ProcedureFailure) {
        self.procedure_failures.add(kind as usize, 1);
    }

    pub fn repaired(&self, claim: &str) {
        self.repaired.add_one_to(claim);
    }

    pub fn unusable(&self, claim: &str) {
        self.unusable.add_one_to(claim);
    }

    pub fn withheld(&self, reason: WithheldFor, count: usize) {
        self.withheld.add(reason as usize, count as u64);
    }
}

/// The count and the time of one kind of outbound call.
#[derive(Clone)]
pub struct CallMeter {
    /// It is the name of the calls' spans.
    pub name: String,
    counts: Arc<CallCounts>,
}

struct CallCounts {
    results: Counts,
    durations: Durations,
}

impl CallMeter {
    fn new(name: &str) -> Self {
        let counts = CallCounts {
            results: Counts::new(CallResult::ALL),
            durations: Durations::default(),
        };
        Self {
            name: name.into(),
            counts: counts.into(),
        }
    }

    /// A call that was not made has no duration.
    pub fn record_refusal(&self) {
        self.counts.results.add(CallResult::Error as usize, 1);
    }

    pub fn record(&self, result: CallResult, took: Duration) {
        self.counts.results.add(result as usize, 1);
        self.counts.durations.observe(took);
    }
}
