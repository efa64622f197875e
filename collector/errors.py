"""Errors that cross packages."""


class OperatorError(Exception):
    """A mistake that the operator can mend. Its message is one plain sentence."""


class StoreUnavailableError(Exception):
    """The database cannot be used just now. The caller may try again."""


class LakeUnavailableError(Exception):
    """The lake cannot be brought up to date just now. Its message is the cause, as a clause."""


class NotFoundError(Exception):
    """The project has no such thing. Its message says what was looked for."""


class InvalidInputError(Exception):
    """A request to read or manage that cannot be met. Its message names the cause."""
