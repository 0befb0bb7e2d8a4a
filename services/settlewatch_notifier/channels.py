"""The ways to reach a target. Addresses hold secrets, so no error from here repeats one."""

import asyncio
import json
import logging
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from hashlib import blake2b
from typing import Any, Protocol

import httpx
from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType
from apprise.plugins.email import NotifyEmail
from standardwebhooks import Webhook

from settlewatch.events.deliveries import Delivery
from settlewatch.settings import SettingsError
from settlewatch_notifier import wording
from settlewatch_notifier.config import Target

TIMEOUT_S = 15
THROTTLED_S = 60
"""The wait after a 429 that does not say how long to wait."""
_LONGEST_ASKED_S = 3600
_WORTH_RETRYING = {408, 409, 423, 425, 429}

_COLOURS = {"info": NotifyType.INFO, "warning": NotifyType.WARNING, "critical": NotifyType.FAILURE}
# Apprise gives the status of a failure only in the words of its log.
_HTTP_STATUS = re.compile(r"error=([1-5]\d\d)\b")
_SMTP_STATUS = re.compile(r"Socket Exception: .*?\(([45]\d\d), b['\"]")


class NotDeliveredError(Exception):
    """Its message is safe to log."""

    def __init__(
        self, cause: str, *, permanent: bool = False, retry_after_s: float | None = None
    ) -> None:
        super().__init__(cause)
        self.permanent, self.retry_after_s = permanent, retry_after_s


class Channel(Protocol):
    recipient: str | None
    """None if the target has only this one."""

    async def send(self, delivery: Delivery) -> None:
        """Raises `NotDeliveredError` unless the other end accepted it."""


def open_channels(name: str, target: Target) -> list[Channel]:
    """One for each recipient, so that none is held up, or written to again, for another's sake."""
    # These libraries log whole URLs and the replies to them.
    for library in ("apprise", "urllib3", "httpx", "httpcore"):
        logging.getLogger(library).propagate = False
        logging.getLogger(library).handlers = [logging.NullHandler()]
    logging.getLogger("apprise").setLevel(logging.DEBUG)  # where it gives an SMTP status
    try:
        if target.webhook and target.secret:
            return [_Webhook(target.webhook.get_secret_value(), target.secret.get_secret_value())]
        return _by_recipient(target.apprise.get_secret_value() if target.apprise else "")
    except (ValueError, httpx.InvalidURL):
        kind = "an Apprise URL" if target.webhook is None else "an http or https URL"
        raise SettingsError(f"the address of the target {name} is not {kind}") from None


def webhook_body(delivery: Delivery) -> str:
    event = delivery.model_dump(mode="json")
    if delivery.change == "report":
        kind = "report.morning"
        data = {"party": delivery.alert.subject, "date": delivery.alert.id, "html": delivery.html}
    else:
        kind = f"alert.{delivery.change}"
        data = event["alert"] | {name: event[name] for name in ("replaces", "reason", "still_open")}
    data["text"] = wording.body(delivery)
    return json.dumps({"type": kind, "timestamp": event["decided_at"], "data": data})


def _http_failure(status: int, retry_after: str | None = None) -> NotDeliveredError:
    wait_s = _seconds(retry_after) if retry_after and status in (429, 503) else None
    return NotDeliveredError(
        f"HTTP {status}",
        permanent=400 <= status < 500 and status not in _WORTH_RETRYING,
        retry_after_s=THROTTLED_S if wait_s is None and status == 429 else wait_s,
    )


def _seconds(retry_after: str) -> float | None:
    """The header holds a number of seconds or a date."""
    try:
        if retry_after.isdecimal():
            return min(int(retry_after), _LONGEST_ASKED_S)
        wait = parsedate_to_datetime(retry_after) - datetime.now(UTC)
    except (TypeError, ValueError):
        return None
    return min(wait.total_seconds(), _LONGEST_ASKED_S)


class _Webhook:
    recipient: str | None = None

    def __init__(self, url: str, secret: str) -> None:
        self._url, self._signer = httpx.URL(url), Webhook(secret)
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise ValueError
        self._tls = httpx.create_ssl_context()

    async def send(self, delivery: Delivery) -> None:
        body, now = webhook_body(delivery), datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "webhook-id": delivery.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(delivery.id, now, body),
        }
        try:
            # Streamed, so that the reply is never read; and no redirect is followed.
            async with (
                asyncio.timeout(TIMEOUT_S),
                httpx.AsyncClient(verify=self._tls, timeout=None) as client,
                client.stream("POST", self._url, content=body, headers=headers) as reply,
            ):
                if not reply.is_success:
                    raise _http_failure(reply.status_code, reply.headers.get("retry-after"))
        except (httpx.HTTPError, TimeoutError) as error:
            raise NotDeliveredError(type(error).__name__) from None


def _service(url: str) -> Any:
    # By default a chat message has an icon, which every reader would fetch from a third party.
    asset = AppriseAsset(app_id="Settlewatch", app_desc="Settlewatch", image_url_mask="")
    if (service := Apprise.instantiate(url, asset=asset)) is None:
        raise ValueError
    return service


def _by_recipient(url: str) -> list[Channel]:
    whole = _service(url)
    field = "channels" if hasattr(whole, "channels") else "targets"
    listed = getattr(whole, field, None)
    if isinstance(whole, NotifyEmail):
        copied = [(False, address) for address in sorted(whole.cc | whole.bcc)]
        named = {each[1]: each for each in (*copied, *whole.targets)}
    elif isinstance(listed, list):
        # These may be secrets, unlike an email address.
        named = {blake2b(repr(each).encode(), digest_size=4).hexdigest(): each for each in listed}
    else:
        named = {}
    if len(named) < 2:
        return [_Apprise(whole)]
    channels: list[Channel] = []
    for name, recipient in named.items():
        service = _service(url)
        setattr(service, field, [recipient])
        if isinstance(service, NotifyEmail):
            service.cc, service.bcc = set(), set()
        channels.append(_Apprise(service, name))
    return channels


class _Apprise:
    def __init__(self, service: Any, recipient: str | None = None) -> None:
        self.recipient, self._is_email = recipient, isinstance(service, NotifyEmail)
        self._apprise = Apprise(service)
        # A thread of its own, or a few dead targets could fill a pool that others need.
        self._thread = ThreadPoolExecutor(1)

    async def send(self, delivery: Delivery) -> None:
        await asyncio.get_running_loop().run_in_executor(self._thread, self._send, delivery)

    def _send(self, delivery: Delivery) -> None:
        over = delivery.change in ("cleared", "withdrawn")
        html = delivery.html if self._is_email else None
        with self._apprise.notify(
            title=wording.title(delivery),
            body=html or wording.body(delivery),
            # Apprise escapes text for wherever it is going.
            body_format=NotifyFormat.HTML if html else NotifyFormat.TEXT,
            notify_type=NotifyType.INFO if over else _COLOURS[delivery.alert.severity],
            log_level=logging.DEBUG,
        ) as result:
            if result:
                return
            said = "\n".join(entry.message for entry in result.logs())
        if self._is_email and (smtp := _SMTP_STATUS.search(said)):
            raise NotDeliveredError(f"SMTP {smtp[1]}", permanent=smtp[1].startswith("5"))
        if http := _HTTP_STATUS.search(said):
            raise _http_failure(int(http[1]))
        raise NotDeliveredError("Apprise could not send it")
