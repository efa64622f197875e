"""Errors that cross packages."""


class OperatorError(Exception):
    """A mistake that the operator can mend. Its message is one plain sentence."""


class StoreUnavailableError(Exception):
    """The database cannot be used just now. The caller may try again."""


class NotFoundError(Exception):
    """The project has no such thing. Its message says what was looked for."""


class InvalidInputError(Exception):
    """A request to read or manage that cannot be met. Its message names the cause."""
