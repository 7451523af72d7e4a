"""What can go wrong."""


class Error(Exception):
    """The base of mdfscope's exceptions."""


class EvidenceError(Error):
    """The input cannot be read as asked."""


class NotFoundError(Error, LookupError):
    """There is no such table, column or page."""


class QueryError(Error, ValueError):
    """A predicate, time or page number is wrong."""


class IncompleteError(Error):
    """With strict=True: the result would be incomplete or suspect."""


class IncompleteWarning(UserWarning):
    """The result is incomplete or suspect. Its `problems` say what and where."""
