"""Every failure that the service reports: the library's, and those that only a service has."""

from transl2e.core.problems import Invalid as Invalid, Problem as Problem, TooLarge as TooLarge


class NotFound(Problem):
    status = 404


class Conflict(Problem):
    status = 409


class Unauthorized(Problem):
    status = 401


class Forbidden(Problem):
    status = 403


class TooManyRequests(Problem):
    status = 429


class Unavailable(Problem):
    status = 503


class StorageFull(Problem):
    status = 507
