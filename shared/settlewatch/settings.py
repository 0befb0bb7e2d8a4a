"""Where a deployment's servers are and how to reach them, read from `SETTLEWATCH_*` variables."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, FilePath, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from settlewatch.errors import SettingsError as SettingsError

ENV_PREFIX = "SETTLEWATCH_"

_ADDRESSES = r"^[^\s,/]+:\d+(,[^\s,/]+:\d+)*$"
_Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"]


class Settings(BaseSettings):
    """Every field is described in docs/operations/configuration.md."""

    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX, env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    kafka: str = Field(pattern=_ADDRESSES)
    kafka_tls: bool = False
    kafka_ca_file: FilePath | None = None
    kafka_cert_file: FilePath | None = None
    kafka_key_file: FilePath | None = None
    kafka_sasl_mechanism: _Mechanism | None = None
    kafka_username: str | None = None
    kafka_password: SecretStr | None = None
    kafka_oauth_url: str | None = Field(
        default=None, pattern=r"^(https://|http://(127\.0\.0\.1|localhost)[:/])"
    )
    kafka_oauth_scope: str | None = None
    kafka_oauth_token_file: FilePath | None = None
    kafka_oauth_extensions: str | None = Field(default=None, pattern=r"^\w+=[^,]+(,\w+=[^,]+)*$")
    kafka_compression: Literal["zstd", "lz4", "snappy", "gzip", "none"] = "zstd"

    redis: str | None = Field(default=None, repr=False)  # The URL may hold a password.
    redis_password: SecretStr | None = None
    redis_ca_file: FilePath | None = None
    redis_cluster: bool = False
    redis_sentinels: str | None = Field(default=None, pattern=_ADDRESSES)
    redis_primary_name: str = "mymaster"
    redis_sentinel_password: SecretStr | None = None

    postgres: str | None = Field(default=None, repr=False, pattern=r"^postgres(ql)?://")
    postgres_password: SecretStr | None = None
    postgres_schema: str | None = Field(default=None, pattern=r"^[a-z_][a-z0-9_]{0,62}$")

    prefix: str = Field(default="settlewatch.", pattern=r"^[A-Za-z0-9._-]{1,100}$")
    generation: int = Field(default=1, ge=1, le=9999)
    first_date: date | None = None
    partitions: int = Field(default=4, ge=1, le=256)
    topic_partitions: int = Field(default=1, ge=1, le=256)
    replication_factor: int | None = Field(default=None, ge=1)
    min_insync_replicas: int | None = Field(default=None, ge=1)
    checkpoint_records: int = Field(default=250, ge=0)
    superseded_days: float = Field(default=7, ge=0)
    result_days: int | None = Field(default=None, ge=450, le=36_500)  # The RF run takes 14 months.

    ops_host: str = "127.0.0.1"
    ops_port: int | None = Field(default=None, ge=1, le=65535)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    session_timeout_s: float = Field(default=20, ge=1, le=300)
    stall_timeout_s: float = Field(default=300, ge=1)
    behind_after_s: float = Field(default=120, ge=1)
    dead_letter_limit: int = Field(default=100, ge=0)
    clock_overdue_s: float = Field(default=3900, ge=0)
    without: str | None = Field(default=None, pattern=r"^[a-z]+(,[a-z]+)*$")

    @field_validator("redis")
    @classmethod
    def _is_a_redis_url(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("must be a URL such as redis://host:6379/0, or rediss:// for TLS")
        return url

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        """Half a configuration must not fall back to a connection in the clear."""
        sasl = (self.kafka_sasl_mechanism, self.kafka_username, self.kafka_password)
        tokens_from = [self.kafka_oauth_url, self.kafka_oauth_token_file]
        if sum(map(bool, tokens_from)) != int(self.kafka_sasl_mechanism == "OAUTHBEARER"):
            raise ValueError(
                "SETTLEWATCH_KAFKA_SASL_MECHANISM=OAUTHBEARER goes with one of "
                "SETTLEWATCH_KAFKA_OAUTH_URL and SETTLEWATCH_KAFKA_OAUTH_TOKEN_FILE"
            )
        if any(sasl) and not all(sasl) and not self.kafka_oauth_token_file:
            raise ValueError(
                "SETTLEWATCH_KAFKA_SASL_MECHANISM, _USERNAME and _PASSWORD must be set together"
            )
        if self.kafka_sasl_mechanism in ("PLAIN", "OAUTHBEARER") and not self.kafka_tls:
            raise ValueError(
                f"SASL {self.kafka_sasl_mechanism} would send the password or token in the clear: "
                "set SETTLEWATCH_KAFKA_TLS=true, or use SCRAM"
            )
        files = (self.kafka_ca_file, self.kafka_cert_file, self.kafka_key_file)
        if any(files) and not self.kafka_tls:
            raise ValueError("a Kafka certificate file needs SETTLEWATCH_KAFKA_TLS=true")
        if self.kafka_key_file and not self.kafka_cert_file:
            raise ValueError("SETTLEWATCH_KAFKA_KEY_FILE needs SETTLEWATCH_KAFKA_CERT_FILE")
        if self.redis_ca_file and not (self.redis or "").startswith("rediss://"):
            raise ValueError("SETTLEWATCH_REDIS_CA_FILE needs a rediss:// URL")
        if self.redis_cluster and self.redis_sentinels:
            raise ValueError("set SETTLEWATCH_REDIS_CLUSTER or _REDIS_SENTINELS, but not both")
        return self

    @classmethod
    def load(cls) -> Self:
        """Read the environment, or raise `SettingsError` naming each variable that is wrong."""
        try:
            return cls()
        except ValidationError as error:
            faults = []
            for fault in error.errors():
                cause = fault["msg"].removeprefix("Value error, ")
                if fault["loc"] in (("kafka",), ("redis_sentinels",)):
                    cause = "set it to the servers' addresses, as host:port[,host:port]"
                elif fault["loc"] == ("postgres",):
                    cause = "must be a URL such as postgresql://user@host:5432/database"
                elif fault["loc"] == ("postgres_schema",):
                    cause = "must be lower-case letters, digits and underscores"
                elif fault["loc"] == ("without",):
                    cause = "set it to names of services, as in estimation,payments"
                elif fault["loc"] == ("kafka_oauth_url",):
                    cause = "must start with https://, since the client's secret is sent there"
                name = "".join(f"{ENV_PREFIX}{str(part).upper()}: " for part in fault["loc"])
                faults.append(name + cause)
            raise SettingsError("; ".join(faults)) from None

    def runs_without(self, service: str) -> bool:
        return service in (self.without or "").split(",")

    def topic(self, name: str) -> str:
        """The name Kafka knows a topic by."""
        return self.prefix + name

    def environment(self) -> dict[str, str]:
        """The variables that would give another process these settings."""
        return {
            ENV_PREFIX + name.upper(): (
                value.get_secret_value() if isinstance(value, SecretStr) else str(value)
            )
            for name, value in self
            if value is not None
        }
