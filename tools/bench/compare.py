"""Measures the proxy beside nginx + Lua and Envoy + Lua on one job, in one run.

CPU time for a request is the figure to compare: it holds when the load generator is the bottleneck.
"""

import argparse
import contextlib
import json
import os
import statistics
import textwrap
import time
from pathlib import Path
from typing import Any, NamedTuple

import bounds
import in_turns
from bounds import Ratio
from chart import bar_chart
from harness import HERE, KNOWN_TOKENS, NEW_TOKENS, Bench, Figures, bench, claims

RELEASED: dict[str, Any] = {
    "sub": "u-2048",
    "name": "Mira Novak",
    "given_name": "Mira",
    "family_name": "Novak",
    "preferred_username": "mnovak",
    "zoneinfo": "Europe/Prague",
    "email": "mira@example.com",
    "email_verified": True,
    "groups": ["app-billing", "app-wiki", "app-deploy"],
}
PROVIDERS = 200
FORWARD_AUTH = """forward_auth:
  /check:
    audience: api
    require_scopes: [email, groups]
    headers: {X-User: sub, X-User-Email: email, X-User-Groups: groups}
"""
# A row's name stands for its CPU time.
RATIOS = [
    Ratio("CPU, against nginx + Lua", "proxy", "nginx-lua", 0.92),
    Ratio("CPU, against Envoy + Lua", "proxy", "envoy-lua"),
    Ratio("CPU with every token new, against nginx + Lua", "proxy-first", "nginx-lua-first", 0.65),
    Ratio("CPU with the job as a procedure, against nginx + Lua", "proxy-procedure", "nginx-lua", 1.43),
    Ratio("CPU with the answer cached, against nginx + Lua", "proxy-cached", "nginx-lua-cached", 1.16),
    Ratio("CPU for a relayed request, against nginx", "proxy-relay", "nginx-relay", 1.53),
    Ratio("CPU for a gateway's check, against cached userinfo", "proxy-check", "proxy-cached", 1.24),
    Ratio(f"CPU among {PROVIDERS} providers, against one", "proxy-providers", "proxy"),
    Ratio("p99 latency, against nginx + Lua", "proxy p99", "nginx-lua p99"),
]
# Ends the names of the second build's rows.
BESIDE = "-beside"
COLUMNS = {
    "cpu_us": ("CPU us/request", 1),
    "per_second": ("requests/s", 0),
    "p99_ms": ("p99 ms", 2),
    "peak_mib": ("peak MiB", 1),
    "start_ms": ("start ms", 0),
}
CHARTED = {
    "envoy-lua": "Envoy + Lua",
    "nginx-lua": "nginx + Lua",
    "proxy": "userinfo-proxy",
    "proxy-procedure": "userinfo-proxy, in JavaScript",
    "nginx-lua-first": "nginx + Lua, every token new",
    "proxy-first": "userinfo-proxy, every token new",
    "nginx-lua-cached": "nginx + Lua, answer cached",
    "proxy-cached": "userinfo-proxy, answer cached",
}


class Contender(NamedTuple):
    name: str
    command: list[str]
    path: str = "/userinfo"
    env: dict[str, str] | None = None
    tokens: str = KNOWN_TOKENS
    expected: dict[str, Any] | None = RELEASED


def many_providers() -> str:
    """The same job for each of many hosts. The last is the one that is asked."""
    head, own = (HERE / "proxy.yaml").read_text().split("upstream:\n")
    body = textwrap.indent(f"upstream:\n{own}", "    ")
    hosts = [*(f"tenant{number}.example.com" for number in range(1, PROVIDERS)), "127.0.0.1"]
    providers = (f"  p{number}:\n    hosts: [{host}]\n{body}" for number, host in enumerate(hosts))
    return f"{head}providers:\n{''.join(providers)}"


def contenders(run: Bench, binary: str) -> list[Contender]:
    run.blanks["RELEASED"] = json.dumps(RELEASED)
    nginx = run.nginx(run.filled("nginx.conf"))
    envoy = ["envoy", "-c", run.filled("envoy.yaml"), "--concurrency", "1", "--disable-hot-restart", "-l", "error"]
    proxy = [binary, "run", "--config", str(HERE / "proxy.yaml")]
    scripted = [*proxy[:-1], str(HERE / "procedure.yaml")]
    crowded = [*proxy[:-1], run.write("providers.yaml", many_providers())]
    checking = [*proxy[:-1], run.write("check.yaml", (HERE / "proxy.yaml").read_text() + FORWARD_AUTH)]
    return [
        Contender("envoy-lua", envoy),
        Contender("nginx-relay", nginx, "/relay", expected=None),
        Contender("nginx-lua", nginx),
        Contender("proxy", proxy),
        Contender("proxy-procedure", scripted),
        Contender("proxy-providers", crowded),
        Contender("nginx-lua-first", nginx, tokens=NEW_TOKENS),
        Contender("proxy-first", proxy, tokens=NEW_TOKENS),
        Contender("proxy-relay", proxy, "/page", env={"PASSTHROUGH": "true"}, expected=None),
        Contender("proxy-passthrough", proxy, env={"PASSTHROUGH": "true"}),
        Contender("nginx-fixed", nginx, "/fixed"),
        Contender("nginx-lua-cached", nginx, "/cached"),
        Contender("proxy-cached", proxy, env={"ANSWER_TTL": "5m"}),
        Contender("proxy-check", checking, "/check", env={"ANSWER_TTL": "5m"}, expected={}),
        Contender("proxy-access-log", proxy, env={"ACCESS_LOG": "true"}),
    ]


def rows(run: Bench, binary: str, beside: str | None) -> dict[str, Contender]:
    """Each row of the second build follows its twin, so that their turns are next to each other."""
    found = {}
    for each in contenders(run, binary):
        found[each.name] = each
        if beside and each.command[0] == binary:
            found[each.name + BESIDE] = each._replace(name=each.name + BESIDE, command=[beside, *each.command[1:]])
    return found


def check_answer(contender: Contender, url: str) -> None:
    answer = claims(url)
    answer.pop("updated_at", None)  # the SCIM preset adds it; the peers are spared the work
    if contender.expected not in (None, answer):
        raise SystemExit(f"{contender.name} gave a wrong answer: {answer}")


def measure(run: Bench, contender: Contender, seconds: int) -> Figures:
    url = run.url(contender.path)
    started = time.monotonic()
    with run.serving(contender.command, env=contender.env) as pid:
        check_answer(contender, url)
        start_ms = (time.monotonic() - started) * 1e3
        return run.measure(pid, url, contender.tokens, seconds) | {"start_ms": start_ms}


def cpu_in_turns(run: Bench, binary: str, beside: str | None, names: list[str], seconds: int) -> list[float]:
    servers = []
    with contextlib.ExitStack() as running:
        for name in names:
            run.use_new_ports()
            contender = rows(run, binary, beside)[name]
            pid = running.enter_context(run.serving(contender.command, env=contender.env))
            check_answer(contender, run.url(contender.path))
            servers.append(in_turns.Server(pid, run.url(contender.path), contender.tokens))
        return in_turns.cpu_microseconds(run, servers, seconds)


def report(medians: dict[str, Figures]) -> None:
    columns = {figure: column for figure, column in COLUMNS.items() if figure in next(iter(medians.values()))}
    print(f"{'':25}" + "".join(f"  {title:>8}" for title, _ in columns.values()))
    for name, row in medians.items():
        cells = (f"  {row[figure]:{max(len(title), 8)}.{digits}f}" for figure, (title, digits) in columns.items())
        print(f"{name:25}{''.join(cells)}")
    figures = {name: row["cpu_us"] for name, row in medians.items()}
    figures |= {f"{name} p99": row["p99_ms"] for name, row in medians.items() if "p99_ms" in row}
    twins = [Ratio(f"CPU of {name}, against the build beside it", name, name + BESIDE) for name in medians]
    bounds.check([each for each in RATIOS + twins if each.ours in figures and each.theirs in figures], figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("proxy", type=os.path.abspath, help="a release build")
    parser.add_argument("--seconds", type=int, default=3)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", help="names from the first column, separated by commas")
    parser.add_argument("--chart", type=Path, help="write an SVG chart here")
    parser.add_argument("--beside", type=os.path.abspath, metavar="BINARY", help="a second build, which has no bounds")
    parser.add_argument("--cpu-only", action="store_true", help="skip the rounds; the turns last as long as with them")
    args = parser.parse_args()
    if min(args.seconds, args.rounds) < 1:
        parser.error("--seconds and --rounds must be at least 1")
    if args.only and args.chart:
        parser.error("a chart needs every contender")

    with bench() as run, run.serving(run.nginx(run.filled("idp.conf")), port="IDP"):
        known = rows(run, args.proxy, args.beside)
        names = args.only.split(",") if args.only else list(known)
        if unknown := [name for name in names if name not in known]:
            parser.error(f"--only names {', '.join(unknown)}; choose from {', '.join(known)}")
        chosen = [name for name in known if name in names or name.removesuffix(BESIDE) in names]
        medians: dict[str, Figures] = {name: {} for name in chosen}
        if not args.cpu_only:
            # Round by round, so that a noisy minute hits all contenders alike.
            rounds = [{name: measure(run, known[name], args.seconds) for name in chosen} for _ in range(args.rounds)]
            for name in chosen:
                medians[name] = {figure: statistics.median(each[name][figure] for each in rounds) for figure in COLUMNS}
        cpu = cpu_in_turns(run, args.proxy, args.beside, chosen, args.seconds * args.rounds)
    for figures, microseconds in zip(medians.values(), cpu, strict=True):
        figures["cpu_us"] = microseconds
    if args.chart:
        bars = [(label, medians[name]["cpu_us"], name.startswith("proxy")) for name, label in CHARTED.items()]
        args.chart.write_text(bar_chart("CPU time for one request, in µs (less is better)", bars))
    report(medians)


if __name__ == "__main__":
    main()
