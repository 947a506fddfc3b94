# Only what users feel is critical; causes are warnings. No rule depends on a job's name.
# Grouping by `provider` changes nothing where the config has no `providers`, since the label is then absent.
groups:
  - name: userinfo-proxy
    rules:
      - alert: UserinfoProxyDown
        expr: |
          group by (namespace, job) (last_over_time(userinfo_proxy_build_info[6h]))
          unless group by (namespace, job) (userinfo_proxy_build_info)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica of {{ $labels.job }} can be scraped.
          description: Look at the pods' last logs. A bad config or certificate ends the proxy at start.

      # The rule above knows only jobs that it has seen.
      - alert: UserinfoProxyNotScraped
        expr: absent(userinfo_proxy_build_info)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Prometheus has no metrics from any proxy.
          description: No other alert can fire. Check the scrape config and the network policy for port 9181.

      # Refused requests are left out, so that a flood of junk cannot hide an outage.
      # The floor keeps one failure on a quiet night from paging.
      - alert: UserinfoProxyFailing
        expr: |
          sum by (namespace, job, provider) (increase(userinfo_proxy_requests_total{outcome=~"internal_error|overloaded|provider_.+"}[5m])) >= 5
          and sum by (namespace, job, provider) (rate(userinfo_proxy_requests_total{outcome=~"internal_error|overloaded|provider_.+"}[5m]))
            / sum by (namespace, job, provider) (rate(userinfo_proxy_requests_total{outcome=~"ok|internal_error|overloaded|provider_.+"}[5m]))
            > 0.05
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Over 5% of userinfo requests to {{ $labels.job }}{{ with $labels.provider }} ({{ . }}){{ end }} fail.
          description: Split the requests by outcome. The log names the cause and the setting to look at.

      - alert: UserinfoProxySlow
        expr: |
          histogram_quantile(0.99, sum by (namespace, job, provider, le) (rate(userinfo_proxy_request_duration_seconds_bucket[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of userinfo requests to {{ $labels.job }}{{ with $labels.provider }} ({{ . }}){{ end }} take more than a second.
          description: If the provider's calls are not as slow, look for CPU throttling or a slow procedure.

      - alert: UserinfoProxyRefusingTokens
        expr: |
          sum by (namespace, job, provider) (rate(userinfo_proxy_requests_total{outcome=~"invalid_token|insufficient_scope"}[10m]))
            / sum by (namespace, job, provider) (rate(userinfo_proxy_requests_total{outcome=~"ok|invalid_token|insufficient_scope"}[10m]))
            > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }}{{ with $labels.provider }} ({{ . }}){{ end }} refuses over 90% of tokens."
          description: The tokens are junk, or issuer, audience or scope_field is wrong. Try a real one with explain --live.

      # Also sees key sets and relayed logins, and trouble that the caches still hide.
      # A monitor of the Prometheus Operator without honorLabels renames the label to exported_endpoint.
      - alert: UserinfoProxyProviderFailing
        expr: |
          sum by (namespace, job, provider, endpoint) (label_replace(
            rate(userinfo_proxy_provider_calls_total{result=~"error|timeout"}[5m]),
            "endpoint", "$1", "exported_endpoint", "(.+)"))
          / sum by (namespace, job, provider, endpoint) (label_replace(
            rate(userinfo_proxy_provider_calls_total[5m]),
            "endpoint", "$1", "exported_endpoint", "(.+)"))
          > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of {{ $labels.endpoint }} calls from {{ $labels.job }}{{ with $labels.provider }} ({{ . }}){{ end }} fail.
          description: Check the provider's health, and the proxy's credentials and timeouts for it.

      # No request fails for an optional source, so no other alert sees it.
      - alert: UserinfoProxySourceFailing
        expr: |
          sum by (namespace, job, provider, source) (rate(userinfo_proxy_source_calls_total{result=~"error|timeout"}[5m]))
            / sum by (namespace, job, provider, source) (rate(userinfo_proxy_source_calls_total[5m]))
            > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of calls from {{ $labels.job }}{{ with $labels.provider }} ({{ . }}){{ end }} to data source {{ $labels.source }} fail.
          description: Requests that need it fail, or lack its claims if it is optional. The log names the cause.

      # A share, so that more traffic changes nothing. Cached answers run no rule, and under 50 answers say too little.
      - record: claim:userinfo_proxy_claims_missing:ratio15m
        expr: |
          sum by (namespace, job, provider, claim) (increase(userinfo_proxy_claims_missing_total[15m]))
          / ignoring (claim) group_left () (
            sum by (namespace, job, provider) (increase(userinfo_proxy_requests_total{outcome="ok"}[15m]))
              - sum by (namespace, job, provider) (increase(userinfo_proxy_cache_lookups_total{cache="answer", result="hit"}[15m]))
            >= 50
          )

      # The share is of all answers, so a claim that only some tokens grant never nears 1. The second case is for those.
      # The last line leaves out a new rule, which has no past to compare with.
      - alert: UserinfoProxyClaimVanished
        expr: |
          (
            claim:userinfo_proxy_claims_missing:ratio15m > 0.95
              and avg_over_time(claim:userinfo_proxy_claims_missing:ratio15m[7d] offset 1h) < 0.8
            or claim:userinfo_proxy_claims_missing:ratio15m > 0.2
              and avg_over_time(claim:userinfo_proxy_claims_missing:ratio15m[7d] offset 1h) < 0.01
          )
          and present_over_time(claim:userinfo_proxy_claims_missing:ratio15m[7d] offset 3h)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Claim {{ $labels.claim }} of {{ $labels.job }}{{ with $labels.provider }} ({{ . }}){{ end }} used to have values, and is now missing.
          description: A field was renamed, a rule was changed, or an optional source fails. Try a real token with explain --live.

      - alert: UserinfoProxyProcedureFailing
        expr: sum by (namespace, job, provider, kind) (rate(userinfo_proxy_procedure_failures_total[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A procedure of {{ $labels.job }}{{ with $labels.provider }} ({{ . }}){{ end }} keeps failing ({{ $labels.kind }}).
          description: Each failure is a 500, perhaps always for the same users. The log names the script and line.

      - alert: UserinfoProxyConfigRejected
        expr: min by (namespace, job) (userinfo_proxy_config_last_reload_successful) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} rejected its new config."
          description: Running replicas keep the last good config, but new ones cannot start. Fix or revert it now.

      - alert: UserinfoProxySharedCacheDown
        expr: |
          count by (namespace, job) (userinfo_proxy_shared_cache_up == 0 and userinfo_proxy_shared_cache_enabled == 1)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} cannot reach its shared cache."
          description: Requests carry on, but other replicas accept a revoked token until their cached entry expires.

      - alert: UserinfoProxyShortOfMemory
        expr: sum by (namespace, job) (rate(userinfo_proxy_buffer_memory_refusals_total[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} keeps refusing requests for lack of memory."
          description: The requests under way fill limits.buffer_memory. Look for a flood or for very large answers, then raise it or add replicas.

      - alert: UserinfoProxyDroppingLogs
        expr: sum by (namespace, job) (rate(userinfo_proxy_log_lines_dropped_total[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} drops log lines."
          description: Whatever reads its output is too slow. Requests are unharmed, but the access log has gaps.

      - alert: UserinfoProxyReportIncomplete
        expr: |
          count by (namespace, job, provider) (
            userinfo_proxy_claims_reported_total{claim="(other)"} or userinfo_proxy_id_token_claims_reported_total{claim="(other)"}
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }}{{ with $labels.provider }} ({{ . }}){{ end }} no longer names every ungranted claim that it lets out."
          description: It has counted 10,000 pairs of client and claim. Settle some, or take clients off report mode, and restart it before you enforce.

      # A reminder of a rollout left unfinished.
      - alert: UserinfoProxyReleasingUngrantedClaims
        expr: sum by (namespace, job, provider, client) (rate(userinfo_proxy_claims_reported_total[6h])) > 0
        for: 1d
        labels: {severity: info}
        annotations:
          summary: Client {{ $labels.client }}{{ with $labels.provider }} of {{ . }}{{ end }} still receives claims that its scopes do not grant.
          description: Have it ask for the scopes it needs, then take it off filter report.
