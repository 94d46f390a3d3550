"""Failures that a user can act on. The command line prints the message alone and exits with `exit_code`."""


class TaxiduckError(Exception):
    exit_code = 1


class UsageError(TaxiduckError):
    """An argument is wrong, whatever the workspace holds."""

    exit_code = 2


class LockedError(TaxiduckError):
    """Another writer holds the workspace's lock."""

    exit_code = 75
