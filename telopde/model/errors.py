"""The errors that users meet. Each message names the cause and the remedy."""


class InputError(ValueError):
    """A parameter, an option or a file is wrong."""


class UnsupportedError(InputError):
    """The method cannot solve this model, or the quantity does not exist for it."""


class TooLargeError(InputError):
    """The job needs more memory or work than its limit allows."""
