"""Tokens for SASL OAUTHBEARER: from a file that something else renews, or by client credentials."""

import asyncio
import time
from functools import cache

import httpx
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError

from settlewatch.settings import Settings, SettingsError

_PATIENCE_S = 10
_REFUSALS = (400, 401, 403, 404)
_USED_FOR = 0.5  # Of a token's life: a broker ends a connection when its token expires.


class _Tokens(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._token, self._renew_at_s = "", 0.0

    async def token(self) -> str:
        try:
            if path := self._settings.kafka_oauth_token_file:
                return (await asyncio.to_thread(path.read_text, "utf-8")).strip()
            if time.time() >= self._renew_at_s:
                await self._renew()
        except (OSError, httpx.HTTPError, ValueError, KeyError) as error:
            raise KafkaConnectionError(f"no OAuth token could be had: {error!r}") from None
        return self._token

    def extensions(self) -> dict[str, str]:
        pairs = (self._settings.kafka_oauth_extensions or "").split(",")
        return dict(pair.split("=", 1) for pair in pairs if pair)

    async def _renew(self) -> None:
        settings = self._settings
        assert settings.kafka_oauth_url and settings.kafka_username and settings.kafka_password
        form = {"grant_type": "client_credentials"}
        if settings.kafka_oauth_scope:
            form["scope"] = settings.kafka_oauth_scope
        login = settings.kafka_username, settings.kafka_password.get_secret_value()
        async with httpx.AsyncClient(timeout=_PATIENCE_S, auth=login) as client:
            answer = await client.post(settings.kafka_oauth_url, data=form)
        if answer.status_code in _REFUSALS:
            raise SettingsError(
                f"SETTLEWATCH_KAFKA_OAUTH_URL answered {answer.status_code}: check it, "
                "the client's id and secret, and the scope"
            )
        granted = answer.raise_for_status().json()
        self._token = granted["access_token"]
        self._renew_at_s = time.time() + _USED_FOR * float(granted.get("expires_in", 0))


@cache
def token_provider(settings: Settings) -> AbstractTokenProvider:
    """One for all of a process's clients, so that they share a token."""
    return _Tokens(settings)
