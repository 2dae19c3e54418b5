"""Posting an alert. Nothing here raises, or shows the URL, which is often the secret."""

import json
import re
import ssl
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import httpx


@dataclass(frozen=True)
class Delivery:
    pauses_seconds: tuple[float, ...] = (1, 4, 10)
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
        for pause in (*DELIVERY.pauses_seconds, None):
            reason, asked = _attempt(client, request)
            if asked is None or pause is None or asked > DELIVERY.longest_wait_seconds:
                break
            time.sleep(max(pause, asked))
    return reason


def _attempt(client: httpx.Client, request: httpx.Request) -> tuple[str | None, float | None]:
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
        return None, None
    may_pass = response.is_server_error or response.status_code in _MAY_PASS
    wait = _seconds_until(response.headers.get("Retry-After", "0")) if may_pass else None
    return f"status {response.status_code}", wait


def _seconds_until(retry_after: str) -> float:
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", retry_after):
        return float(retry_after)
    try:
        then = parsedate_to_datetime(retry_after)
    except (ValueError, OverflowError):
        return 0
    return (then.replace(tzinfo=then.tzinfo or UTC) - datetime.now(UTC)).total_seconds()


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
