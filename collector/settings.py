"""Every setting of a process, declared once. Those of a project are in `project.py`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Any, Self

from collector.errors import OperatorError

PREFIX = "COLLECTOR_"

Networks = tuple[IPv4Network | IPv6Network, ...]


def parse_networks(text: str) -> Networks:
    return tuple(ip_network(part, strict=False) for part in text.replace(",", " ").split())


def _switch(true: str, false: str) -> Callable[[str], bool]:
    def parse(text: str) -> bool:
        if text.lower() not in (true, false):
            raise ValueError(f"use {true} or {false}")
        return text.lower() == true

    return parse


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _web_address(text: str) -> str:
    if not text.startswith(("http://", "https://")):
        raise ValueError("it must start with http:// or https://")
    return text.rstrip("/")


def _lake_address(text: str) -> str:
    if text.startswith("s3://"):
        if not re.fullmatch(r"s3://[\w.-]+(/[\w.=-]+)*/?", text, re.ASCII):
            raise ValueError("it must look like s3://bucket/prefix")
        return text.rstrip("/")
    if "://" in (folder := text.removeprefix("file://")):
        raise ValueError("it must be a folder, or start with s3://")
    return str(_path(folder).absolute())


def _setting(default: object, parse: Callable[[str], object] = str, *, secret: bool = False) -> Any:
    return field(default=default, repr=not secret, metadata={"parse": parse})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each field is read from the variable of its name, in capitals, after `COLLECTOR_`."""

    data: Path = _setting(Path("data"), _path)
    database_url: str | None = _setting(None, secret=True)
    admin_password: str | None = _setting(None, secret=True)
    public_url: str | None = _setting(None, _web_address)
    geo_db: Path | None = _setting(None, _path)
    isp_db: Path | None = _setting(None, _path)
    geo_download_url: str = _setting("https://download.db-ip.com/free", _web_address)
    geo_update: bool = _setting(False, _switch("monthly", "off"))
    lake_url: str | None = _setting(None, _lake_address)
    trusted_proxies: Networks = _setting(parse_networks("127.0.0.0/8 ::1"), parse_networks)
    client_address_header: str | None = _setting(None)
    metrics_token: str | None = _setting(None, secret=True)
    rate_limits: bool = _setting(True, _switch("on", "off"))
    private_destinations: bool = _setting(False, _switch("allow", "deny"))
    meta_url: str = _setting("https://graph.facebook.com/v26.0", _web_address)
    tiktok_url: str = _setting("https://business-api.tiktok.com/open_api/v1.3", _web_address)

    @classmethod
    def variables(cls) -> list[str]:
        return [PREFIX + setting.name.upper() for setting in fields(cls)]

    @classmethod
    def from_environment(cls, environment: Mapping[str, str]) -> Self:
        values = {}
        for variable, setting in zip(cls.variables(), fields(cls), strict=True):
            if text := environment.get(variable, "").strip():
                try:
                    values[setting.name] = setting.metadata["parse"](text)
                except ValueError as error:
                    raise OperatorError(f"{variable} is not valid: {error}.") from error
        return cls(**values)
