"""Settings, each read from the environment variable `PICKBEST_<NAME>`."""

from pathlib import Path
from typing import Literal

import platformdirs
from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.common.processes import usable_cores


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="PICKBEST_", env_ignore_empty=True, hide_input_in_errors=True)

    database_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=lambda: platformdirs.user_data_path("pickbest", appauthor=False))
    admin_token: SecretStr | None = None

    network_folder: bool = False
    database_connections: PositiveInt = 10
    database_timeout_seconds: PositiveFloat = 30
    idempotency_seconds: PositiveFloat = 24 * 3600
    max_backlog: PositiveInt = 50
    log_format: Literal["json", "text"] | None = None
    access_log: bool = False
    long_run: PositiveInt = 10_000

    lab_processes: int = Field(default_factory=lambda: max(usable_cores() - 1, 1), ge=0, le=256)
    dask_scheduler: str | None = None
    max_lab_work: PositiveFloat = 5e9
    max_queued_evaluations: PositiveInt = 100

    max_requests_per_second: PositiveFloat = 2000
    max_body_bytes: PositiveInt = 32 * 2**20
    max_unpacked_bytes: PositiveInt = 256 * 2**20
    max_archive_bytes: PositiveInt = 2**30
    max_nesting: int = Field(32, ge=5, le=200)
    max_observations: PositiveInt = 10_000
    max_count: PositiveInt = 1_000
    max_systems: int = Field(100_000, ge=1, le=2**17)
    max_pairwise_systems: PositiveInt = 1_000
    max_pairwise_values: PositiveInt = 1_000_000
    max_replications: int = Field(10_000_000, ge=1, le=10**9)
    max_value: float = Field(1e100, gt=0, le=1e100)
    max_name_length: int = Field(200, ge=1, le=500)
    max_params_bytes: PositiveInt = 16 * 2**10
    max_metrics: PositiveInt = 100

    @field_validator("admin_token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        if token and not all("!" <= character <= "~" for character in token.get_secret_value()):
            raise ValueError("use ASCII letters, digits and punctuation only, so that it fits an HTTP header")
        return token

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, folder: Path) -> Path:
        return folder.expanduser().absolute()

    @property
    def token_file(self) -> Path:
        return self.data_dir / "admin-token"

    def local_token(self) -> str | None:
        """The admin token of a server that runs with these settings, if this machine has it."""
        if self.admin_token:
            return self.admin_token.get_secret_value()
        try:
            return self.token_file.read_text(encoding="ascii").strip() or None
        except FileNotFoundError:
            return None
