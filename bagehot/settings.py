"""Where Neo4j and the broker are: from BAGEHOT_* variables, or else the local stack."""

import getpass
import json
import re
import ssl
import sys
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import platformdirs
from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from bagehot.errors import BagehotError, InputError, Unavailable

HOW_TO_START = "Start the local stack with `bagehot up`"


def redacted(text: str) -> str:
    """Text with the password taken out of any URL in it, whatever characters it holds."""
    return re.sub(r"(://[^/:@\s]*):.*@", r"\1:***@", text)


def require_posix(what: str) -> None:
    if sys.platform == "win32":
        raise BagehotError(
            f"{what} runs on Linux and macOS, not on Windows. Here, run, check, generate and report work on files. The "
            "other commands work against services in WSL, in Docker (docker-compose.yml) or on another machine: set "
            "BAGEHOT_NEO4J_URI and BAGEHOT_REDIS_URL."
        )


def _with_password(url: str, password: str | None) -> str:
    """The URL with its own password, or else this one, escaped. Its own may be typed escaped or as it is."""
    scheme, separator, rest = url.partition("://")
    credentials, _, place = rest.rpartition("@")
    user, _, own = credentials.partition(":")
    secret = unquote(own) or password
    return f"{scheme}://{user}:{quote(secret, safe='')}@{place}" if separator and secret else url


def unreachable(service: str, variable: str, error: BaseException) -> Unavailable:
    """The error for a `service` that did not answer, whose address is set by `variable`."""
    causes = [error]
    for cause in causes:
        if isinstance(cause, ssl.SSLError):
            return Unavailable(
                f"{service} failed the TLS handshake ({getattr(cause, 'verify_message', cause.strerror)}). Check the "
                f"scheme and host name in {variable}, and point SSL_CERT_FILE at its certificate's authority."
            )
        deeper = (cause.__cause__, cause.__context__, *getattr(cause, "exceptions", ()))
        causes += [one for one in deeper if one is not None and one not in causes]
    return Unavailable(f"{service} cannot be reached. {HOW_TO_START}, or check {variable}.")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="BAGEHOT_", env_ignore_empty=True)

    neo4j_uri: str | None = None
    neo4j_user: str = "neo4j"
    neo4j_password: SecretStr | None = None
    neo4j_database: str | None = None
    redis_url: SecretStr | None = None
    redis_password: SecretStr | None = None
    home: Path = Field(default_factory=lambda: platformdirs.user_data_path("bagehot"))
    cache: Path = Field(default_factory=lambda: platformdirs.user_cache_path("bagehot"))
    maven_url: str | None = None
    neo4j_heap: str = Field("2g", pattern=r"^\d+[mgMG]$")
    neo4j_page_cache: str = Field("1g", pattern=r"^\d+[mgMG]$")
    lease_seconds: float = Field(15, ge=2)
    user: str | None = None

    @property
    def author(self) -> str:
        """Who makes a revision or submits a job. It is a record, and no proof of identity."""
        try:
            return self.user or getpass.getuser()
        except (OSError, KeyError):  # a container's user may have no name
            return "unknown"

    @classmethod
    def read(cls, **given: Any) -> "Settings":
        try:
            return cls(**given)
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(f"BAGEHOT_{str(problem['loc'][0]).upper()} is not valid: {problem['msg']}.") from None

    @property
    def stack_file(self) -> Path:
        """The local stack's ports, passwords and process ids."""
        return self.home.expanduser().resolve() / "stack.json"

    def stack(self) -> dict[str, Any]:
        try:
            return json.loads(self.stack_file.read_text())
        except FileNotFoundError:
            return {}
        except ValueError:
            raise BagehotError(
                f"{self.stack_file} is damaged. Restore it from a backup: it holds the passwords."
            ) from None

    def neo4j(self) -> tuple[str, tuple[str, str] | None]:
        """The address, and the user with their password."""
        password = self.neo4j_password.get_secret_value() if self.neo4j_password else None
        if self.neo4j_uri:
            return self.neo4j_uri, None if password is None else (self.neo4j_user, password)
        if "port" not in (local := self.stack().get("neo4j", {})):
            raise Unavailable(f"No Neo4j is set up. {HOW_TO_START}, or set BAGEHOT_NEO4J_URI.")
        return f"bolt://127.0.0.1:{local['port']}", ("neo4j", local["password"])

    def broker(self) -> str:
        if self.redis_url:
            password = self.redis_password.get_secret_value() if self.redis_password else None
            url = _with_password(self.redis_url.get_secret_value(), password)
            if url.startswith("rediss://") and "ssl_cert_reqs=" not in url:  # else Celery accepts any certificate
                url += ("&" if "?" in url else "?") + "ssl_cert_reqs=required"
            return url
        if "port" not in (local := self.stack().get("broker", {})):
            raise Unavailable(f"No broker is set up. {HOW_TO_START}, or set BAGEHOT_REDIS_URL.")
        return f"redis://:{local['password']}@127.0.0.1:{local['port']}/0"

    def environment(self) -> dict[str, str]:
        """These settings as variables for a child process, which keeps passwords off its command line."""
        values = self.model_dump(exclude_none=True) | {"home": self.stack_file.parent}
        return {
            f"BAGEHOT_{name.upper()}": value.get_secret_value() if isinstance(value, SecretStr) else str(value)
            for name, value in values.items()
        }
