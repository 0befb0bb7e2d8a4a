"""The ways to reach a target. Addresses hold secrets, so no error from here repeats one."""

import asyncio
import json
import logging
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from functools import partial
from typing import Protocol

import httpx
from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType
from standardwebhooks import Webhook

from settlewatch.events.deliveries import Delivery
from settlewatch.settings import SettingsError
from settlewatch_notifier import wording
from settlewatch_notifier.config import Target

TIMEOUT_S = 15

_COLOURS = {"info": NotifyType.INFO, "warning": NotifyType.WARNING, "critical": NotifyType.FAILURE}


class NotDeliveredError(Exception):
    """Its message is safe to log."""


class Channel(Protocol):
    async def send(self, delivery: Delivery) -> None:
        """Raises `NotDeliveredError` unless the other end accepted it."""


def open_channel(name: str, target: Target) -> Channel:
    # These libraries log whole URLs and the replies to them.
    for library in ("apprise", "urllib3", "httpx", "httpcore"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    try:
        if target.webhook and target.secret:
            return _Webhook(target.webhook.get_secret_value(), target.secret.get_secret_value())
        return _Apprise(target.apprise.get_secret_value() if target.apprise else "")
    except (ValueError, httpx.InvalidURL):
        kind = "an Apprise URL" if target.webhook is None else "an http or https URL"
        raise SettingsError(f"the address of the target {name} is not {kind}") from None


def webhook_body(delivery: Delivery) -> str:
    event = delivery.model_dump(mode="json")
    return json.dumps(
        {
            "type": f"alert.{delivery.change}",
            "timestamp": event["decided_at"],
            "data": {
                **event["alert"],
                "replaces": delivery.replaces,
                "still_open": delivery.still_open,
                "text": wording.body(delivery),
            },
        }
    )


class _Webhook:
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
                    raise NotDeliveredError(f"HTTP {reply.status_code}")
        except (httpx.HTTPError, TimeoutError) as error:
            raise NotDeliveredError(type(error).__name__) from None


class _Apprise:
    def __init__(self, url: str) -> None:
        # By default a chat message has an icon, which every reader would fetch from a third party.
        asset = AppriseAsset(app_id="Settlewatch", app_desc="Settlewatch", image_url_mask="")
        self._apprise = Apprise(asset=asset)
        if not self._apprise.add([url]):
            raise ValueError
        # A thread of its own, or a few dead targets could fill a pool that others need.
        self._thread = ThreadPoolExecutor(1)

    async def send(self, delivery: Delivery) -> None:
        over = delivery.change in ("cleared", "withdrawn")
        notify = partial(
            self._apprise.notify,
            title=wording.title(delivery),
            body=wording.body(delivery),
            body_format=NotifyFormat.TEXT,  # Apprise then escapes it for wherever it is going.
            notify_type=NotifyType.INFO if over else _COLOURS[delivery.alert.severity],
        )
        if not await asyncio.get_running_loop().run_in_executor(self._thread, notify):
            raise NotDeliveredError("Apprise could not send it")
