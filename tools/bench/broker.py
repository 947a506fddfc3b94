"""Measures a whole login through the broker, and a repeated check of its access token.

The broker keeps no state and the stand-in provider takes a code again, so wrk can repeat one login's three requests.
"""

import argparse
import contextlib
import hashlib
import http.client
import os
import statistics
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode, urlsplit

import bounds
import in_turns
import rsa
from bounds import Ratio
from harness import HERE, KNOWN_TOKENS, Bench, bench, claims, post_form

CLIENT = {"client_id": "app", "redirect_uri": "https://app.example.com/callback"}
SECRET = "only-for-the-benchmark"
VERIFIER = "v" * 43
# As many as KNOWN_TOKENS has.
TOKENS = 1000
LOGIN_REQUESTS = 3
RATIOS = [
    Ratio("a brokered login, against two signatures and a check", "login", "rsa", 1.55),
    Ratio("a repeated check of the broker's token, against cached userinfo for a token as long", "check", "long", 1.11),
    Ratio("a repeated check of the broker's token, against cached userinfo for a short token", "check", "short"),
]
IN_TURN = """
local requests, at = {}, 0
function init() requests = { %s } end
function request() at = at %% #requests + 1; return requests[at] end
"""


class Login(NamedTuple):
    authorization: str
    callback: str
    cookie: str
    token_form: dict[str, str]
    nonce: str

    def script(self) -> str:
        form_type = '{ ["Content-Type"] = "application/x-www-form-urlencoded" }'
        requests = [
            f'wrk.format("GET", "{self.authorization}", {{}})',
            f'wrk.format("GET", "{self.callback}", {{ Cookie = "{self.cookie}" }})',
            f'wrk.format("POST", "/token", {form_type}, "{urlencode(self.token_form)}")',
        ]
        return IN_TURN % ", ".join(requests)


def begin_login(run: Bench) -> Login:
    challenge = rsa.encoded(hashlib.sha256(VERIFIER.encode()).digest())
    query = CLIENT | {"response_type": "code", "scope": "openid profile email groups", "state": "s", "nonce": "n"}
    authorization = "/authorize?" + urlencode(query | {"code_challenge": challenge, "code_challenge_method": "S256"})
    asked, cookie = redirect_of(run, authorization, {})
    callback = "/callback?" + urlencode({"code": "c", "state": asked["state"]})
    answered, _ = redirect_of(run, callback, {"Cookie": cookie})
    form = {"grant_type": "authorization_code", "code": answered["code"], "code_verifier": VERIFIER}
    return Login(authorization, callback, cookie, CLIENT | form | {"client_secret": SECRET}, asked["nonce"])


def redirect_of(run: Bench, target: str, headers: dict[str, str]) -> tuple[dict[str, str], str]:
    """Gives the query of the redirect, and the cookie that it sets."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", int(run.blanks["PORT"]))) as connection:
        connection.request("GET", target, headers=headers)
        answer = connection.getresponse()
    query = dict(parse_qsl(urlsplit(answer.getheader("Location", "")).query))
    if not query or "error" in query:
        raise SystemExit(f"the login failed with {answer.status} {query}:\n{run.log().read_text()}")
    return query, answer.getheader("Set-Cookie", "").partition(";")[0]


def main(binary: str, seconds: int) -> None:
    with bench() as run, contextlib.ExitStack() as running:

        def start(name: str, env: dict[str, str] | None = None) -> int:
            run.use_new_ports()
            config = run.write(f"{run.blanks['PORT']}.yaml", (HERE / name).read_text())
            return running.enter_context(run.serving([binary, "run", "--config", config], env=env))

        rsa.make_keys(run)
        with run.serving(run.nginx(run.filled("idp.conf")), port="IDP"):
            short = in_turns.Server(start("proxy.yaml", {"ANSWER_TTL": "5m"}), run.url(), KNOWN_TOKENS)
            long_pid, long_url = start("proxy.yaml", {"ANSWER_TTL": "5m"}), run.url()
            broker = start("broker.yaml")
            login = begin_login(run)
        # Only now is the nonce known that the provider's ID token must have.
        rsa.make_id_token(run, iss=run.url("", "IDP"), aud="bench", nonce=login.nonce)
        running.enter_context(run.serving(run.nginx(run.filled("idp.conf")), port="IDP"))

        tokens = [post_form(run.url("/token"), **login.token_form)["access_token"] for _ in range(TOKENS)]
        released = claims(run.url(), tokens[0])
        if released != claims(short.url) or released != claims(long_url, tokens[0]):
            raise SystemExit(f"the rows would measure different jobs, since the broker answers {released}")

        bare = [rsa.bare_microseconds(signatures=2)]
        (request,) = in_turns.cpu_microseconds(run, [in_turns.Server(broker, run.url(), login.script())], seconds)
        bare.append(rsa.bare_microseconds(signatures=2))

        checks = IN_TURN % ", ".join(f'wrk.format(nil, nil, {{ Authorization = "Bearer {it}" }})' for it in tokens)
        # A longer header costs more to read and to hash, so one cached row is asked with the broker's own tokens.
        servers = [short, in_turns.Server(long_pid, long_url, checks), in_turns.Server(broker, run.url(), checks)]
        for_short, for_long, check = in_turns.cpu_microseconds(run, servers, seconds)

    whole, operations = request * LOGIN_REQUESTS, statistics.mean(bare)
    print(f"CPU us for a brokered login: {whole:.0f} for its three requests; {operations:.0f} for bare RSA")
    print(f"CPU us for userinfo: {check:.1f} for the broker's token of {len(tokens[0])} bytes")
    print(f"CPU us for cached userinfo: {for_long:.1f} for a token as long, {for_short:.1f} for a short one")
    bounds.check(RATIOS, {"login": whole, "rsa": operations, "check": check, "long": for_long, "short": for_short})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=os.path.abspath)
    parser.add_argument("--seconds", type=int, default=9, help="of load for each row")
    main(**vars(parser.parse_args()))
