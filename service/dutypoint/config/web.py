"""Where the pages are served, and who may see them."""

import re
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, ConfigDict, Field, SecretStr, field_validator, model_validator

from dutypoint.config.base import FilePath, Section
from dutypoint.config.units import Duration

Role = Literal["viewer", "operator"]

DEFAULT_LISTEN = "127.0.0.1:8420"
# No `$`, which shells, Compose and our own `${NAME}` would all take for a variable.
_PASSWORD_HASH = re.compile(r"scrypt:1[0-5]:8:[1-9]:[0-9a-f]{32}:[0-9a-f]{64}")
_TOKEN_HASH = re.compile(r"sha256:[0-9a-f]{64}")
_HOST_NAME = re.compile(r"[a-z0-9_]([a-z0-9_.-]*[a-z0-9_])?")
_ADDRESS = re.compile(r"(?:\[(?P<six>[0-9A-Fa-f:.]+)\]|(?P<host>[A-Za-z0-9_.-]+)):(?P<port>[0-9]{1,5})")


def split_address(text: str) -> tuple[str, int]:
    """`127.0.0.1:8420` or `[::1]:8420` as host and port."""
    match = _ADDRESS.fullmatch(text.strip())
    if match is None or int(match["port"]) > 65535:
        raise ValueError(f"'{text}' is not HOST:PORT; write it like {DEFAULT_LISTEN} or [::1]:8420")
    if match["six"] and not isinstance(as_address(match["six"]), IPv6Address):
        raise ValueError(f"'{text}' is not HOST:PORT; only an IPv6 address goes in brackets")
    return match["six"] or match["host"], int(match["port"])


def as_address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = as_address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def link_host(host: str) -> str:
    """As a link writes it. `0.0.0.0` and `::` are addresses to listen on, and lead nowhere."""
    if set(host) <= set("0.:"):
        return "[::1]" if ":" in host else "127.0.0.1"
    return f"[{host}]" if ":" in host else host


def _host_name(name: str) -> str:
    if not _HOST_NAME.fullmatch(name.lower()):
        raise ValueError(f"'{name}' is not a host name; write it without scheme, port or wildcard")
    return name.lower()


class _Account(Section):
    # Someone will put the secret itself where its hash belongs.
    model_config = ConfigDict(hide_input_in_errors=True)

    name: str = Field(min_length=1, max_length=80)
    role: Role = "viewer"


class User(_Account):
    password_hash: SecretStr

    @field_validator("password_hash")
    @classmethod
    def _hashed(cls, value: SecretStr) -> SecretStr:
        if not _PASSWORD_HASH.fullmatch(value.get_secret_value()):
            raise ValueError("this is not a password hash; make one with `dutypoint access user NAME`")
        return value


class Token(_Account):
    token_hash: SecretStr

    @field_validator("token_hash")
    @classmethod
    def _hashed(cls, value: SecretStr) -> SecretStr:
        if not _TOKEN_HASH.fullmatch(value.get_secret_value()):
            raise ValueError("this is not a token's hash; make one with `dutypoint access token NAME`")
        return value


class Tls(Section):
    certificate: FilePath
    key: FilePath
    key_password: SecretStr | None = None


class Web(Section):
    listen: str = DEFAULT_LISTEN
    # The address that people use, for links in messages. Its host is accepted like those in `hosts`.
    url: str | None = None
    hosts: tuple[Annotated[str, AfterValidator(_host_name)], ...] = ()
    tls: Tls | None = None
    users: tuple[User, ...] = ()
    tokens: tuple[Token, ...] = ()
    # Lets in everyone on this machine again, after the last user or token was removed.
    open: bool = False
    session: Duration = Field(7 * 86400.0, ge=60, le=366 * 86400)
    refresh: Duration = Field(15.0, ge=1, le=3600)

    @field_validator("listen")
    @classmethod
    def _host_and_port(cls, text: str) -> str:
        split_address(text)
        return text

    @field_validator("url")
    @classmethod
    def _origin(cls, text: str | None) -> str | None:
        if text is None:
            return None
        parts = urlsplit(text)
        extra = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
        if parts.scheme not in ("http", "https") or not parts.hostname or extra or parts.port == 0:
            raise ValueError("write the address like https://HOST or https://HOST:8420, with no path or password")
        return f"{parts.scheme}://{parts.netloc.lower()}"

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        names = [account.name.casefold() for account in (*self.users, *self.tokens)]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"the name '{name}' is used twice; each user and token needs its own")
        return self

    @model_validator(mode="after")
    def _open_or_guarded(self) -> Self:
        # Left in place beside users, it would open the door on the day that the last of them is removed.
        if self.open and self.has_credentials:
            raise ValueError("`open` lets everyone in, so it cannot stand beside `users` or `tokens`; remove it")
        return self

    @property
    def has_credentials(self) -> bool:
        return bool(self.users or self.tokens)

    @property
    def base_url(self) -> str:
        """What links to the pages start with."""
        parts = urlsplit(self.url or f"{'https' if self.tls else 'http'}://{self.listen.strip()}")
        return f"{parts.scheme}://{link_host(parts.hostname or '')}" + ("" if parts.port is None else f":{parts.port}")
