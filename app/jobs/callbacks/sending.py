"""One attempt at a callback: a POST that is signed as Standard Webhooks specifies."""

import asyncio
import ssl
from functools import cache
from http import HTTPStatus

import httpx
from standardwebhooks import Webhook

from app import __version__
from app.access.hosts import is_loopback
from app.errors import Invalid
from app.jobs.callbacks.addresses import check_callback
from app.jobs.callbacks.outbox import Delivery
from app.settings import Settings
from app.storage.db import utcnow


class Undelivered(Exception):
    """Says why, in words fit for the job's `callback`."""

    def __init__(self, reason: str, *, final: bool = False) -> None:
        super().__init__(reason)
        self.final = final


async def send(settings: Settings, delivery: Delivery, *, seconds: float) -> None:
    try:
        # The host may have been taken off the list since the job was submitted.
        check_callback(settings, delivery.url)
        async with asyncio.timeout(seconds):
            status = await _post(settings, delivery)
    except Invalid as refusal:
        raise Undelivered(refusal.detail) from None
    except TimeoutError:
        raise Undelivered(f"The receiver did not answer within {seconds:g} seconds.") from None
    except (httpx.HTTPError, OSError, ValueError) as error:
        raise Undelivered(f"The receiver could not be reached ({type(error).__name__}).") from None
    if not 200 <= status < 300:
        redirect = " Redirects are not followed." if 300 <= status < 400 else ""
        reason = f"The receiver answered {status}.{redirect}"
        raise Undelivered(reason, final=status == HTTPStatus.GONE)


async def _post(settings: Settings, delivery: Delivery) -> int:
    assert settings.callback_secret is not None
    signer, url = Webhook(settings.callback_secret.get_secret_value()), httpx.URL(delivery.url)
    message_id, now = f"msg_{delivery.job_id}", utcnow()
    headers = {
        "content-type": "application/json",
        "user-agent": f"transl2e/{__version__}",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": signer.sign(message_id, now, delivery.body),
    }
    # A proxy named in the environment cannot reach this machine's own ports.
    client = httpx.AsyncClient(verify=_trust(), trust_env=not is_loopback(url.host), timeout=None)
    # As a stream, so that the answer's body is never read, however large it is.
    async with client, client.stream("POST", url, content=delivery.body, headers=headers) as answer:
        return answer.status_code


@cache
def _trust() -> ssl.SSLContext:
    return httpx.create_ssl_context()
