"""What the client raises. Each error reads as its `detail`."""

from transl2e.schemas.jobs import Job


class ClientError(Exception):
    """A stable `code` for programs, and a `detail` for people."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


class ApiError(ClientError):
    """The service refused a request, or could not serve it."""

    def __init__(self, code: str, detail: str, status: int = 0) -> None:
        super().__init__(code, detail)
        self.status = status


class Unreachable(ClientError):
    """No answer came, however often the request was sent."""


class JobFailed(ClientError):
    """The job failed, with its error's code, or it was `cancelled`."""

    job: Job


class WaitTimeout(ClientError):
    """The job had not ended in time. It goes on, and can be waited for again."""

    job: Job
