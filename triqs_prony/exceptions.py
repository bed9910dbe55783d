"""The package's own warning class."""


class PronyWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it. The message gives the reason."""
