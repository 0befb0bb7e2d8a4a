"""Open Kafka clients with the deployment's address, TLS and login."""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from settlewatch.settings import Settings, SettingsError

# A fetch returns as soon as there is data, so this is not a delay: it bounds how long a
# partition that was left out of a request waits for the next one.
FETCH_WAIT_MS = 250
_CLOSE_PATIENCE_S = 5
_METADATA_AGE_MS = 10_000  # How long a new partition, or a recreated topic, can go unread.

ON_DEMAND: dict[str, Any] = {"metadata_max_age_ms": 60_000, "consumer_timeout_ms": 10_000}
"""Options for a consumer that follows no topic, and so can sleep until it is asked something."""

# Without this, a program that has not set up logging prints every routine retry.
logging.getLogger("aiokafka").addHandler(logging.NullHandler())


class KafkaUnavailableError(ConnectionError):
    """The brokers could not be reached, or would not do what was asked."""


def client_options(settings: Settings) -> dict[str, Any]:
    protocol = "SSL" if settings.kafka_tls else "PLAINTEXT"
    options: dict[str, Any] = {"bootstrap_servers": settings.kafka, "client_id": "settlewatch"}
    if settings.kafka_tls:
        options["ssl_context"] = _tls(settings)
    if settings.kafka_sasl_mechanism:
        protocol = f"SASL_{protocol}"
        options["sasl_mechanism"] = settings.kafka_sasl_mechanism
    if settings.kafka_sasl_mechanism == "OAUTHBEARER":
        from settlewatch.kafka.oauth import token_provider  # Its HTTP client is slow to import.

        options["sasl_oauth_token_provider"] = token_provider(settings)
    elif settings.kafka_password:
        options["sasl_plain_username"] = settings.kafka_username
        options["sasl_plain_password"] = settings.kafka_password.get_secret_value()
    return options | {"security_protocol": protocol}


def consumer_options(settings: Settings) -> dict[str, Any]:
    return client_options(settings) | {
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        "isolation_level": "read_committed",
        "fetch_max_wait_ms": FETCH_WAIT_MS,
        "metadata_max_age_ms": _METADATA_AGE_MS,
    }


@asynccontextmanager
async def open_producer(settings: Settings) -> AsyncIterator[AIOKafkaProducer]:
    producer = AIOKafkaProducer(
        **client_options(settings),
        enable_idempotence=True,
        compression_type=None
        if settings.kafka_compression == "none"
        else settings.kafka_compression,
        max_batch_size=960 * 1024,  # Before compression, so always within a broker's usual 1 MB.
    )
    async with _opened(settings, producer.start, producer.stop):
        yield producer


@asynccontextmanager
async def open_consumer(
    settings: Settings, *topics: str, **options: Any
) -> AsyncIterator[AIOKafkaConsumer]:
    """Unless `options` name a group, it reads every partition of `topics`."""
    consumer = AIOKafkaConsumer(*topics, **consumer_options(settings) | options)
    async with _opened(settings, consumer.start, consumer.stop):
        yield consumer


@asynccontextmanager
async def open_admin(settings: Settings) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**client_options(settings))
    async with _opened(settings, admin.start, admin.close):
        yield admin


@asynccontextmanager
async def _opened(
    settings: Settings, start: Callable[[], Awaitable[None]], stop: Callable[[], Awaitable[None]]
) -> AsyncIterator[None]:
    try:
        try:
            await start()
        except KafkaError as error:
            raise KafkaUnavailableError(
                f"cannot connect to Kafka at {settings.kafka}: check SETTLEWATCH_KAFKA, "
                f"and the TLS and SASL settings ({error})"
            ) from error
        yield
    except KafkaError as error:
        cause = f"Kafka at {settings.kafka} failed: {error}"
        if settings.kafka_sasl_mechanism == "OAUTHBEARER":
            # The client takes a refused token for a login, and fails only at its next request.
            cause += " If this goes on, the OAuth token may have expired or been refused."
        raise KafkaUnavailableError(cause) from error
    finally:
        # A producer would otherwise wait for ever to deliver to a broker that has gone.
        with suppress(TimeoutError):
            await asyncio.wait_for(stop(), _CLOSE_PATIENCE_S)


def _tls(settings: Settings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.kafka_ca_file)
        if settings.kafka_cert_file:
            context.load_cert_chain(settings.kafka_cert_file, settings.kafka_key_file)
    except OSError as error:
        raise SettingsError(f"Kafka's certificate or key file is not usable PEM: {error}") from None
    return context
