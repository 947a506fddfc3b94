"""Measures what rewriting an ID token costs, and what a burst of logins does to userinfo."""

import contextlib
import os
import statistics
import subprocess
import sys

import bounds
import in_turns
import rsa
from bounds import Ratio
from harness import HERE, KNOWN_TOKENS, bench

LOGINS = """
wrk.method = "POST"
wrk.headers["Content-Type"] = "application/x-www-form-urlencoded"
wrk.body = "grant_type=authorization_code&code=c&client_id=app"
"""
SETTINGS = """login:
  issuer: bench
  token_paths: [/token]
  authorization_paths: [/auth]
  jwks_path: /jwks
  key_files: [proxy.pem]
"""
SECONDS = 3
ROUNDS = 3
RATIOS = [
    Ratio("what rewriting adds, against bare RSA", "added", "rsa", 1.58),
    Ratio("p99 in a burst of logins, against its usual", "p99 in a burst", "usual p99", 2.2),
]


def main(binary: str) -> None:
    with bench() as run, contextlib.ExitStack() as running:
        rsa.make_keys(run)
        rsa.make_id_token(run, iss="bench", aud="app")
        running.enter_context(run.serving(run.nginx(run.filled("idp.conf")), port="IDP"))
        plain = (HERE / "proxy.yaml").read_text()
        servers = []
        for name, text in [("relayed.yaml", plain), ("rewritten.yaml", plain + SETTINGS)]:
            run.use_new_ports()
            command = [binary, "run", "--config", run.write(name, text)]
            pid = running.enter_context(run.serving(command, env={"PASSTHROUGH": "true"}))
            servers.append(in_turns.Server(pid, run.url("/token"), LOGINS))

        bare = [rsa.bare_microseconds(signatures=1)]
        relayed, rewritten = in_turns.cpu_microseconds(run, servers, SECONDS * ROUNDS)
        bare.append(rsa.bare_microseconds(signatures=1))

        usual, in_a_burst = [], []
        for _ in range(ROUNDS):
            usual.append(run.measure(pid, run.url(), KNOWN_TOKENS, SECONDS)["p99_ms"])
            with subprocess.Popen(run.wrk(run.url("/token"), LOGINS, SECONDS + 2), stdout=subprocess.DEVNULL):
                in_a_burst.append(run.measure(pid, run.url(), KNOWN_TOKENS, SECONDS)["p99_ms"])

    operations, before, during = statistics.mean(bare), statistics.median(usual), statistics.median(in_a_burst)
    print(
        f"CPU us for a token request: {relayed:.0f} relayed, {rewritten:.0f} rewritten; {operations:.0f} for bare RSA"
    )
    print(f"p99 ms of userinfo: {before:.2f} alone, {during:.2f} beside 64 connections of logins")
    figures = {"added": rewritten - relayed, "rsa": operations, "p99 in a burst": during, "usual p99": before}
    bounds.check(RATIOS, figures)


if __name__ == "__main__":
    main(os.path.abspath(sys.argv[1]))
