"""Where a callback may go."""

from app.errors import Invalid
from app.settings import Settings
from transl2e.core.names import quote


def check_callback(settings: Settings, text: str) -> None:
    """By the parser that will send it, so that the two cannot see different hosts."""
    import httpx

    try:
        url = httpx.URL(text)
        hosts, port = {url.host, url.raw_host.decode()}, url.port
    except (httpx.InvalidURL, ValueError):
        raise _refusal("give a URL such as https://example.org/hooks") from None
    if (
        url.scheme not in ("http", "https")
        or not url.host
        or not (port is None or 0 < port < 2**16)
    ):
        raise _refusal("give a URL such as https://example.org/hooks")
    if url.userinfo:
        raise _refusal("remove the user and password, since the signature vouches for the sender")
    port = {"http": 80, "https": 443}[url.scheme] if port is None else port
    names = {f"[{host}]" if ":" in host else host for host in hosts}
    if not {*names, *(f"{name}:{port}" for name in names)} & set(settings.callback_hosts):
        raise Invalid(
            "callback_not_allowed",
            f"callback_url: {quote(url.netloc.decode())} is not among the hosts that the service "
            "may call. Its operator lists those in TRANSL2E_CALLBACK_HOSTS.",
        )
    if settings.callback_secret is None:
        raise Invalid(
            "callback_not_allowed",
            "callback_url: the service has no secret to sign a callback with. Its operator sets "
            "one in TRANSL2E_CALLBACK_SECRET.",
        )


def _refusal(remedy: str) -> Invalid:
    return Invalid("invalid_request", f"callback_url: {remedy}.")
