"""Posting an alert. Nothing here raises, or shows the URL, which is often the secret."""

import json
import math
import re
import ssl
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import httpx
import tenacity
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader


@dataclass(frozen=True)
class Delivery:
    tries: int = 4
    pause_growth: int = 3  # Pauses of 1, 3 and 9 seconds.
    # The run holds its workspace meanwhile, so it does not wait out a long Retry-After.
    longest_wait_seconds: float = 120
    timeout_seconds: float = 10
    most_redirects: int = 5
    # Discord's limit, which is the lowest among the usual chats.
    most_characters: int = 2000


DELIVERY = Delivery()
_MAY_PASS = (408, 425, 429)
# The other redirects turn a POST into a GET, which would succeed and say nothing.
_KEEPS_THE_BODY = (307, 308)
_DISCORD_PATH = re.compile(r"/api(/v\d+)?/webhooks/\d{17,20}/[\w-]+/?")
_CUT = "…\n`choicechain status` has the rest."


def post_alert(url: str, text: str, facts: Mapping[str, Any]) -> str | None:
    """Return why the alert did not arrive, or None if it did."""
    try:
        client = httpx.Client(verify=_trusted_certificates(), timeout=DELIVERY.timeout_seconds)
    except Exception as error:
        return f"the proxy in ALL_PROXY, HTTPS_PROXY or HTTP_PROXY: {type(error).__name__}"
    with client:
        try:
            body = json.dumps(_payload(httpx.URL(url), _fitted(text), facts)).encode()
            headers = {"Content-Type": "application/json"}
            request = client.build_request("POST", url, content=body, headers=headers)
        except (httpx.InvalidURL, ValueError):
            return "it is no URL"
        growing = tenacity.wait_exponential(exp_base=DELIVERY.pause_growth)
        return tenacity.Retrying(
            retry=lambda state: _outcome(state)[1] <= DELIVERY.longest_wait_seconds,
            wait=lambda state: max(growing(state), _outcome(state)[1]),
            stop=tenacity.stop_after_attempt(DELIVERY.tries),
            sleep=time.sleep,
            retry_error_callback=_outcome,
        )(_attempt, client, request)[0]


def _outcome(state: tenacity.RetryCallState) -> tuple[str | None, float]:
    assert state.outcome
    reason, wait = state.outcome.result()
    return reason, wait


def _attempt(client: httpx.Client, request: httpx.Request) -> tuple[str | None, float]:
    """Return what went wrong, if anything, and the least wait before a try that may do better."""
    try:
        response = client.send(request)
        for _ in range(DELIVERY.most_redirects):
            onward = response.next_request
            if onward is None or response.status_code not in _KEEPS_THE_BODY:
                break
            if (response.url.scheme, onward.url.scheme) == ("https", "http"):
                break
            response = client.send(onward)
    except Exception as error:  # A SOCKS proxy's faults are not httpx's own.
        return type(error).__name__, 0
    if response.is_success:
        return None, math.inf
    reason = f"status {response.status_code}"
    if not (response.is_server_error or response.status_code in _MAY_PASS):
        return reason, math.inf
    try:
        return reason, Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except (InvalidHeader, ValueError, OverflowError):
        return reason, 0


def _trusted_certificates() -> ssl.SSLContext:
    """An alert about a stale SSL_CERT_FILE must get through, so the usual authorities stand in."""
    try:
        return httpx.create_ssl_context()
    except OSError:
        return httpx.create_ssl_context(trust_env=False)


def _payload(url: httpx.URL, text: str, facts: Mapping[str, Any]) -> dict[str, Any]:
    if _DISCORD_PATH.fullmatch(url.path):
        return {"content": text, "allowed_mentions": {"parse": []}}
    # Slack reads <!channel> and <https://...|label> as markup, and an id may hold either.
    return {"text": re.sub(r"<(?=[!@#]|\w+:)", "\u2039", text), **facts}


def _fitted(text: str) -> str:
    """Chats count an emoji as two characters, as UTF-16 does."""
    units = text.encode("utf-16-le", "replace")
    if len(units) <= 2 * DELIVERY.most_characters:
        return text
    return units[: 2 * (DELIVERY.most_characters - len(_CUT))].decode("utf-16-le", "ignore") + _CUT
