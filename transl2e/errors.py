"""A released import path of `transl2e.client.errors`."""

from transl2e.client.errors import ApiError, ClientError, JobFailed, Unreachable, WaitTimeout

__all__ = ["ApiError", "ClientError", "JobFailed", "Unreachable", "WaitTimeout"]
