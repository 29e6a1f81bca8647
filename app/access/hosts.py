"""Keeps web pages and other machines away from a service that has no key.

A page in the user's browser can reach loopback directly, which its `Origin` gives away, or by
pointing its own domain name there, which `Host` gives away.
"""

import ipaddress
import re
from functools import lru_cache

from app.errors import Forbidden
from app.settings import Settings

_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:/@\[\]\s]+))(?::\d*)?")


@lru_cache(maxsize=256)
def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower().rstrip(".") == "localhost"


def refusal(settings: Settings, *, host: str | None, origin: str | None) -> Forbidden | None:
    """Why a request with these headers may not use a service that has no key, if it may not."""
    if host is not None and not _is_ours(settings, _name(host)):
        return Forbidden(
            "foreign_host",
            "The service has no API key, so it answers only to localhost. Make a key with "
            "`transl2e keys create`, or list this host name in TRANSL2E_ALLOWED_HOSTS.",
        )
    if origin is not None and origin.partition("://")[2].lower() != (host or "?").lower():
        return Forbidden(
            "foreign_origin",
            "The service has no API key, so it refuses requests from other sites' pages. "
            "Make a key with `transl2e keys create`.",
        )
    return None


def _is_ours(settings: Settings, name: str) -> bool:
    if is_loopback(name) or name in settings.allowed_hosts:
        return True
    # A bare address has no domain name behind it for anyone to repoint.
    return settings.allow_unauthenticated and _address(name) is not None


def _name(authority: str) -> str:
    match = _AUTHORITY.fullmatch(authority.lower())
    return (match[1] or match[2]) if match else ""


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
