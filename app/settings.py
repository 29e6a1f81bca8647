"""Every setting, read from the environment variables that begin with `TRANSL2E_`."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

from platformdirs import user_data_path
from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.errors import Invalid

PREFIX = "TRANSL2E_"
MIB = 2**20
GIB = 2**30

Count = Annotated[int, Field(ge=1, le=2**62)]
_YEAR = 366 * 86_400
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _default_database_url() -> str:
    return f"sqlite:///{user_data_path('transl2e', appauthor=False) / 'transl2e.sqlite3'}"


def usable_cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, 8, *_cpu_quotas())


def _cpu_quotas() -> Iterator[int]:
    """In cores: `docker run --cpus`."""
    for group in control_groups("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            # No quota is written as `max`, or as -1.
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((group / f).read_text() for f in files).split())
                if quota > 0:
                    yield math.ceil(quota / period)


def control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's groups and of those above them. A container sees only some."""
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root, own = (
                    _CGROUPS / controller if controllers else _CGROUPS,
                    Path(name.lstrip("/")),
                )
                yield from (root / group for group in (own, *own.parents))


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    database_url: str = Field(default_factory=_default_database_url, repr=False)
    database_connections: int = Field(default=10, ge=2, le=1000)
    database_timeout_seconds: float = Field(default=60, gt=0, le=3600)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    api_key: SecretStr | None = None
    allow_unauthenticated: bool = False
    allowed_hosts: Annotated[tuple[str, ...], NoDecode] = ()
    root_path: str = ""
    """The prefix that a proxy takes off each path, with no slash at its end."""

    callback_hosts: Annotated[tuple[str, ...], NoDecode] = ()
    """Each a `host`, for any of its ports, or a `host:port`."""
    callback_secret: SecretStr | None = None

    workers: int = Field(default=1, ge=0, le=256)
    threads: int = Field(default_factory=usable_cores, ge=1, le=256)
    worker_nice: int = Field(default=10, ge=0, le=19)
    lease_seconds: float = Field(default=15, ge=1, le=3600)
    max_attempts: int = Field(default=3, ge=1, le=100)
    shutdown_seconds: float = Field(default=5, ge=0, le=_YEAR)
    idempotency_seconds: float = Field(default=86_400, gt=0, le=_YEAR)

    max_upload_bytes: Count = 2 * GIB
    """A table's size as sent, and again after decompression."""
    max_json_bytes: Count = 16 * MIB
    """A JSON body that is not a table, such as a fit request."""
    max_json_depth: int = Field(default=32, ge=8, le=200)
    max_rows: Count = 10_000_000
    max_columns: Count = 20_000
    max_sources: Count = 10_000
    max_matrix_cells: Count = 500_000_000
    """Rows times encoded features, over all of a fit's cohorts. A cell takes 8 bytes."""
    max_fit_bytes: Count | None = None
    """The memory that one fit may need. By default, all that its worker's machine has."""
    max_job_seconds: float = Field(default=3600, gt=0, le=_YEAR)
    max_queued_jobs: Count = 1000

    @field_validator("allowed_hosts", "callback_hosts", mode="before")
    @classmethod
    def _split_hosts(cls, value: object) -> object:
        if isinstance(value, str):
            return tuple(host.strip().lower() for host in value.split(",") if host.strip())
        return value

    @field_validator("callback_hosts")
    @classmethod
    def _are_hosts(cls, hosts: tuple[str, ...]) -> tuple[str, ...]:
        if not all(
            re.fullmatch(r"([\w.-]+|\[[0-9a-fA-F:.]+\])(:\d{1,5})?", each) for each in hosts
        ):
            raise ValueError("each must be a host or host:port, with no scheme, path or wildcard")
        return tuple(each.lower() for each in hosts)

    @field_validator("callback_secret")
    @classmethod
    def _signs(cls, secret: SecretStr | None) -> SecretStr | None:
        base64 = r"(?:[A-Za-z0-9+/]{4})+(?:[A-Za-z0-9+/]{2,3})?={0,2}"
        if secret is not None and not re.fullmatch(f"whsec_{base64}", secret.get_secret_value()):
            raise ValueError("it must be `whsec_` and then base64, as of `openssl rand -base64 32`")
        return secret

    @field_validator("root_path")
    @classmethod
    def _is_a_prefix(cls, path: str) -> str:
        segments = path.strip("/").split("/") if path.strip("/") else []
        if not all(re.fullmatch(r"(?!\.\.?$)[\w.~%@+=,:-]+", each, re.ASCII) for each in segments):
            raise ValueError("it must be a path such as /transl2e, written as in a URL")
        return "".join(f"/{each}" for each in segments)

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("api_key")
    @classmethod
    def _fits_in_a_header(cls, key: SecretStr | None) -> SecretStr | None:
        if key is not None and not all("!" <= c <= "~" for c in key.get_secret_value()):
            raise ValueError("it must be printable ASCII without spaces")
        return key


def load_settings() -> Settings:
    """The environment's settings, or a `Problem` that names each variable at fault."""
    try:
        return Settings()
    except ValidationError as error:
        faults = (f"{PREFIX}{str(e['loc'][0]).upper()}: {e['msg']}" for e in error.errors())
        raise Invalid("invalid_setting", "; ".join(faults) + ".") from None
