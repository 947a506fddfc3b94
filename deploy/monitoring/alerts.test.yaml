# promtool test rules alerts.test.yaml
# Each test pairs a job that must alert with a near miss that must not.
rule_files: [alerts.yaml]
tests:
  - name: every replica is gone, but not one of two
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_build_info{job="bad", pod="a"}', values: 1x5 stale}
      - {series: 'userinfo_proxy_build_info{job="good", pod="a"}', values: 1x5 stale}
      - {series: 'userinfo_proxy_build_info{job="good", pod="b"}', values: 1x60}
    promql_expr_test:
      - {expr: &firing 'count by (alertname, job) (ALERTS{alertstate="firing"})', eval_time: 7m, exp_samples: []}
      - {expr: *firing, eval_time: 60m, exp_samples: [{labels: '{alertname="UserinfoProxyDown", job="bad"}', value: 1}]}

  - name: nothing was ever scraped
    promql_expr_test:
      - {expr: *firing, eval_time: 30m, exp_samples: [{labels: '{alertname="UserinfoProxyNotScraped"}', value: 1}]}

  - name: failures page amid junk, but not when rare or few
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_requests_total{job="bad", outcome="ok"}', values: 0+90x10}
      - {series: 'userinfo_proxy_requests_total{job="bad", outcome="provider_timeout"}', values: 0+10x10}
      - {series: 'userinfo_proxy_requests_total{job="bad", outcome="no_token"}', values: 0+9000x10}
      - {series: 'userinfo_proxy_requests_total{job="rare", outcome="ok"}', values: 0+990x10}
      - {series: 'userinfo_proxy_requests_total{job="rare", outcome="overloaded"}', values: 0+10x10}
      - {series: 'userinfo_proxy_requests_total{job="few", outcome="internal_error"}', values: 0x6 1x4}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m, exp_samples: [{labels: '{alertname="UserinfoProxyFailing", job="bad"}', value: 1}]}

  - name: 5% of requests are slow, but not 0.5%
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_request_duration_seconds_bucket{job="bad", le="1"}', values: 0+950x15}
      - {series: 'userinfo_proxy_request_duration_seconds_bucket{job="bad", le="5"}', values: 0+1000x15}
      - {series: 'userinfo_proxy_request_duration_seconds_bucket{job="bad", le="+Inf"}', values: 0+1000x15}
      - {series: 'userinfo_proxy_request_duration_seconds_bucket{job="good", le="1"}', values: 0+995x15}
      - {series: 'userinfo_proxy_request_duration_seconds_bucket{job="good", le="5"}', values: 0+1000x15}
      - {series: 'userinfo_proxy_request_duration_seconds_bucket{job="good", le="+Inf"}', values: 0+1000x15}
    promql_expr_test:
      - {expr: *firing, eval_time: 15m, exp_samples: [{labels: '{alertname="UserinfoProxySlow", job="bad"}', value: 1}]}

  - name: all tokens are refused, but not half
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_requests_total{job="bad", outcome="insufficient_scope"}', values: 0+50x20}
      - {series: 'userinfo_proxy_requests_total{job="good", outcome="invalid_token"}', values: 0+50x20}
      - {series: 'userinfo_proxy_requests_total{job="good", outcome="ok"}', values: 0+50x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 20m, exp_samples: [{labels: '{alertname="UserinfoProxyRefusingTokens", job="bad"}', value: 1}]}

  - name: the operator has put its own endpoint label in the proxy's place
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_provider_calls_total{job="bad", endpoint="admin", exported_endpoint="jwks", result="error"}', values: 0+1x15}
      - {series: 'userinfo_proxy_provider_calls_total{job="bad", endpoint="admin", exported_endpoint="userinfo", result="ok"}', values: 0+999x15}
    promql_expr_test:
      - expr: count by (alertname, endpoint) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: [{labels: '{alertname="UserinfoProxyProviderFailing", endpoint="jwks"}', value: 1}]

  - name: one endpoint fails beside a busy healthy one
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_provider_calls_total{job="bad", endpoint="jwks", result="error"}', values: 0+1x15}
      - {series: 'userinfo_proxy_provider_calls_total{job="bad", endpoint="userinfo", result="ok"}', values: 0+999x15}
      - {series: 'userinfo_proxy_provider_calls_total{job="bad", endpoint="userinfo", result="timeout"}', values: 0+1x15}
    alert_rule_test:
      - alertname: UserinfoProxyProviderFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: bad, endpoint: jwks, severity: warning}
            exp_annotations:
              summary: Over 5% of jwks calls from bad fail.
              description: Check the provider's health, and the proxy's credentials and timeouts for it.

  - name: a small provider's trouble is not hidden by a large healthy one
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_build_info{job="any"}', values: 1x300}
      - {series: 'userinfo_proxy_requests_total{job="a", provider="large", outcome="ok"}', values: 0+9000x20}
      - {series: 'userinfo_proxy_requests_total{job="a", provider="small", outcome="provider_error"}', values: 0+10x20}
      - {series: 'userinfo_proxy_requests_total{job="a", provider="small", outcome="invalid_token"}', values: 0+10x20}
      - {series: 'userinfo_proxy_request_duration_seconds_bucket{job="a", provider="large", le="1"}', values: 0+9000x20}
      - {series: 'userinfo_proxy_request_duration_seconds_bucket{job="a", provider="large", le="5"}', values: 0+9000x20}
      - {series: 'userinfo_proxy_request_duration_seconds_bucket{job="a", provider="large", le="+Inf"}', values: 0+9000x20}
      - {series: 'userinfo_proxy_request_duration_seconds_bucket{job="a", provider="small", le="1"}', values: 0+0x20}
      - {series: 'userinfo_proxy_request_duration_seconds_bucket{job="a", provider="small", le="5"}', values: 0+20x20}
      - {series: 'userinfo_proxy_request_duration_seconds_bucket{job="a", provider="small", le="+Inf"}', values: 0+20x20}
      - {series: 'userinfo_proxy_provider_calls_total{job="a", provider="large", endpoint="userinfo", result="ok"}', values: 0+9000x20}
      - {series: 'userinfo_proxy_provider_calls_total{job="a", provider="small", endpoint="userinfo", result="error"}', values: 0+10x20}
      - {series: 'userinfo_proxy_source_calls_total{job="a", provider="large", source="people", result="ok"}', values: 0+9000x20}
      - {series: 'userinfo_proxy_source_calls_total{job="a", provider="small", source="people", result="error"}', values: 0+10x20}
      - {series: 'userinfo_proxy_procedure_failures_total{job="a", provider="small", kind="error"}', values: 0+1x20}
    promql_expr_test:
      - expr: &firing_by_provider count by (alertname, provider) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="UserinfoProxyFailing", provider="small"}', value: 1}
          - {labels: '{alertname="UserinfoProxySlow", provider="small"}', value: 1}
          - {labels: '{alertname="UserinfoProxyRefusingTokens", provider="small"}', value: 1}
          - {labels: '{alertname="UserinfoProxyProviderFailing", provider="small"}', value: 1}
          - {labels: '{alertname="UserinfoProxySourceFailing", provider="small"}', value: 1}
          - {labels: '{alertname="UserinfoProxyProcedureFailing", provider="small"}', value: 1}
    alert_rule_test:
      - alertname: UserinfoProxyFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: a, provider: small, severity: critical}
            exp_annotations:
              summary: Over 5% of userinfo requests to a (small) fail.
              description: Split the requests by outcome. The log names the cause and the setting to look at.

  - name: a source fails though every request succeeds, but not rarely, briefly or unused
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_requests_total{job="bad", outcome="ok"}', values: 0+999x15}
      - {series: 'userinfo_proxy_source_calls_total{job="bad", source="people", result="ok"}', values: 0+9x15}
      - {series: 'userinfo_proxy_source_calls_total{job="bad", source="people", result="timeout"}', values: 0+1x15}
      - {series: 'userinfo_proxy_source_calls_total{job="bad", source="rare", result="ok"}', values: 0+990x15}
      - {series: 'userinfo_proxy_source_calls_total{job="bad", source="rare", result="error"}', values: 0+9x15}
      - {series: 'userinfo_proxy_source_calls_total{job="bad", source="brief", result="ok"}', values: 0+9x15}
      - {series: 'userinfo_proxy_source_calls_total{job="bad", source="brief", result="error"}', values: 0x11 50x3}
      - {series: 'userinfo_proxy_source_calls_total{job="bad", source="unused", result="error"}', values: 0x15}
    alert_rule_test:
      - alertname: UserinfoProxySourceFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: bad, source: people, severity: warning}
            exp_annotations:
              summary: Over 5% of calls from bad to data source people fail.
              description: Requests that need it fail, or lack its claims if it is optional. The log names the cause.

  # In the tests of vanished claims, four usual hours come before the change.
  - name: a claim vanishes, also if many lacked it, most answers are cached or few tokens grant it
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_build_info{job="any"}', values: 1x300}
      - {series: 'userinfo_proxy_requests_total{job="renamed", outcome="ok"}', values: 0+100x240 24100+100x59}
      - {series: 'userinfo_proxy_cache_lookups_total{job="renamed", cache="answer", result="hit"}', values: 0x300}
      - {series: 'userinfo_proxy_claims_missing_total{job="renamed", claim="email"}', values: 0+5x240 1300+100x59}
      - {series: 'userinfo_proxy_requests_total{job="many-lacked-it", outcome="ok"}', values: 0+100x240 24100+100x59}
      - {series: 'userinfo_proxy_cache_lookups_total{job="many-lacked-it", cache="answer", result="hit"}', values: 0x300}
      - {series: 'userinfo_proxy_claims_missing_total{job="many-lacked-it", claim="email"}', values: 0+60x240 14499+99x59}
      - {series: 'userinfo_proxy_requests_total{job="cached", outcome="ok"}', values: 0+1000x240 241000+1000x59}
      - {series: 'userinfo_proxy_cache_lookups_total{job="cached", cache="answer", result="hit"}', values: 0+900x240 216900+900x59}
      - {series: 'userinfo_proxy_claims_missing_total{job="cached", claim="email"}', values: 0+5x240 1300+100x59}
      - {series: 'userinfo_proxy_requests_total{job="few-grant-it", outcome="ok"}', values: 0+100x240 24100+100x59}
      - {series: 'userinfo_proxy_cache_lookups_total{job="few-grant-it", cache="answer", result="hit"}', values: 0x300}
      - {series: 'userinfo_proxy_claims_missing_total{job="few-grant-it", claim="email"}', values: 0+0x240 30+30x59}
    promql_expr_test:
      - {expr: *firing, eval_time: 4h, exp_samples: []}
      - expr: *firing
        eval_time: 4h35m
        exp_samples:
          - {labels: '{alertname="UserinfoProxyClaimVanished", job="renamed"}', value: 1}
          - {labels: '{alertname="UserinfoProxyClaimVanished", job="many-lacked-it"}', value: 1}
          - {labels: '{alertname="UserinfoProxyClaimVanished", job="cached"}', value: 1}
          - {labels: '{alertname="UserinfoProxyClaimVanished", job="few-grant-it"}', value: 1}

  - name: a claim vanishes at the smaller of two providers
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_build_info{job="any"}', values: 1x300}
      - {series: 'userinfo_proxy_requests_total{job="a", provider="large", outcome="ok"}', values: 0+9000x240 2169000+9000x59}
      - {series: 'userinfo_proxy_cache_lookups_total{job="a", provider="large", cache="answer", result="hit"}', values: 0x300}
      - {series: 'userinfo_proxy_claims_missing_total{job="a", provider="large", claim="email"}', values: 0+90x240 21690+90x59}
      - {series: 'userinfo_proxy_requests_total{job="a", provider="small", outcome="ok"}', values: 0+10x240 2410+10x59}
      - {series: 'userinfo_proxy_cache_lookups_total{job="a", provider="small", cache="answer", result="hit"}', values: 0x300}
      - {series: 'userinfo_proxy_claims_missing_total{job="a", provider="small", claim="email"}', values: 0+1x240 250+10x59}
    promql_expr_test:
      - expr: *firing_by_provider
        eval_time: 5h
        exp_samples: [{labels: '{alertname="UserinfoProxyClaimVanished", provider="small"}', value: 1}]

  - name: no claim vanishes where many or all lack it, traffic rises, the proxy idles or the rule is new
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_build_info{job="any"}', values: 1x300}
      - {series: 'userinfo_proxy_requests_total{job="many-lack-it", outcome="ok"}', values: 0+100x240 24100+100x59}
      - {series: 'userinfo_proxy_cache_lookups_total{job="many-lack-it", cache="answer", result="hit"}', values: 0x300}
      - {series: 'userinfo_proxy_claims_missing_total{job="many-lack-it", claim="email"}', values: 0+70x240 16885+85x59}
      - {series: 'userinfo_proxy_requests_total{job="nearly-all-lack-it", outcome="ok"}', values: 0+100x240 24100+100x59}
      - {series: 'userinfo_proxy_cache_lookups_total{job="nearly-all-lack-it", cache="answer", result="hit"}', values: 0x300}
      - {series: 'userinfo_proxy_claims_missing_total{job="nearly-all-lack-it", claim="email"}', values: 0+93x240 22418+98x59}
      - {series: 'userinfo_proxy_requests_total{job="more-traffic", outcome="ok"}', values: 0+100x240 29000+5000x59}
      - {series: 'userinfo_proxy_cache_lookups_total{job="more-traffic", cache="answer", result="hit"}', values: 0x300}
      - {series: 'userinfo_proxy_claims_missing_total{job="more-traffic", claim="email"}', values: 0+40x240 11600+2000x59}
      - {series: 'userinfo_proxy_requests_total{job="cache-turned-off", outcome="ok"}', values: 0+1000x240 241000+1000x59}
      - {series: 'userinfo_proxy_cache_lookups_total{job="cache-turned-off", cache="answer", result="hit"}', values: 0+900x240 216000+0x59}
      - {series: 'userinfo_proxy_claims_missing_total{job="cache-turned-off", claim="email"}', values: 0+40x240 10000+400x59}
      - {series: 'userinfo_proxy_requests_total{job="near-idle", outcome="ok"}', values: 0+100x240 24002+2x59}
      - {series: 'userinfo_proxy_cache_lookups_total{job="near-idle", cache="answer", result="hit"}', values: 0x300}
      - {series: 'userinfo_proxy_claims_missing_total{job="near-idle", claim="email"}', values: 0+0x240 2+2x59}
      - {series: 'userinfo_proxy_requests_total{job="idle", outcome="ok"}', values: 0+100x240 24000+0x59}
      - {series: 'userinfo_proxy_cache_lookups_total{job="idle", cache="answer", result="hit"}', values: 0x300}
      - {series: 'userinfo_proxy_claims_missing_total{job="idle", claim="email"}', values: 0+5x240 1200+0x59}
      - {series: 'userinfo_proxy_requests_total{job="new-rule", outcome="ok"}', values: 0+100x240 24100+100x59}
      - {series: 'userinfo_proxy_cache_lookups_total{job="new-rule", cache="answer", result="hit"}', values: 0x300}
      - {series: 'userinfo_proxy_claims_missing_total{job="new-rule", claim="email"}', values: _x180 0+100x120}
      - {series: 'userinfo_proxy_requests_total{job="brief", outcome="ok"}', values: 0+100x240 24100+100x59}
      - {series: 'userinfo_proxy_cache_lookups_total{job="brief", cache="answer", result="hit"}', values: 0x300}
      - {series: 'userinfo_proxy_claims_missing_total{job="brief", claim="email"}', values: 0x240 100+100x3 400x55}
    promql_expr_test:
      - {expr: 'last_over_time(ALERTS{alertstate="firing"}[5h])', eval_time: 5h, exp_samples: []}

  - name: a procedure keeps failing, but not once
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_procedure_failures_total{job="bad", kind="error"}', values: 0+1x20}
      - {series: 'userinfo_proxy_procedure_failures_total{job="good", kind="timeout"}', values: 0 1x19}
    promql_expr_test:
      - {expr: *firing, eval_time: 20m, exp_samples: [{labels: '{alertname="UserinfoProxyProcedureFailing", job="bad"}', value: 1}]}

  - name: one replica rejects the config, but not briefly
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_config_last_reload_successful{job="bad", pod="a"}', values: 1x10}
      - {series: 'userinfo_proxy_config_last_reload_successful{job="bad", pod="b"}', values: 0x10}
      - {series: 'userinfo_proxy_config_last_reload_successful{job="good"}', values: 1x7 0x2}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m, exp_samples: [{labels: '{alertname="UserinfoProxyConfigRejected", job="bad"}', value: 1}]}

  - name: the shared cache is down, but not when it is off
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_shared_cache_enabled{job="bad"}', values: 1x10}
      - {series: 'userinfo_proxy_shared_cache_up{job="bad"}', values: 0x10}
      - {series: 'userinfo_proxy_shared_cache_enabled{job="good"}', values: 0x10}
      - {series: 'userinfo_proxy_shared_cache_up{job="good"}', values: 0x10}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m, exp_samples: [{labels: '{alertname="UserinfoProxySharedCacheDown", job="bad"}', value: 1}]}

  - name: requests keep being refused memory, but not in one burst
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_buffer_memory_refusals_total{job="bad"}', values: 0+9x15}
      - {series: 'userinfo_proxy_buffer_memory_refusals_total{job="good"}', values: 0x11 900x3}
    promql_expr_test:
      - {expr: *firing, eval_time: 15m, exp_samples: [{labels: '{alertname="UserinfoProxyShortOfMemory", job="bad"}', value: 1}]}

  - name: log lines keep being dropped, but not in one burst
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_log_lines_dropped_total{job="bad"}', values: 0+9x15}
      - {series: 'userinfo_proxy_log_lines_dropped_total{job="good"}', values: 0x11 900x3}
    promql_expr_test:
      - {expr: *firing, eval_time: 15m, exp_samples: [{labels: '{alertname="UserinfoProxyDroppingLogs", job="bad"}', value: 1}]}

  - name: the count of ungranted claims is past its cap
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_claims_reported_total{job="bad", client="portal", claim="(other)"}', values: 1x10}
      - {series: 'userinfo_proxy_claims_reported_total{job="good", client="portal", claim="email"}', values: 1x10}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m, exp_samples: [{labels: '{alertname="UserinfoProxyReportIncomplete", job="bad"}', value: 1}]}

  - name: a client depends on report mode for a day, but not one that was fixed
    interval: 1m
    input_series:
      - {series: 'userinfo_proxy_build_info{job="bad"}', values: 1x1500}
      - {series: 'userinfo_proxy_claims_reported_total{job="bad", client="portal", claim="email"}', values: 1+1x1500}
      - {series: 'userinfo_proxy_claims_reported_total{job="good", client="shop", claim="email"}', values: 1+1x99 100x1400}
    promql_expr_test:
      - expr: *firing
        eval_time: 25h
        exp_samples: [{labels: '{alertname="UserinfoProxyReleasingUngrantedClaims", job="bad"}', value: 1}]
