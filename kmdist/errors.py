"""The errors that kmdist raises on purpose. Each has the exit status that the command gives for it."""


class KmdistError(Exception):
    """The run failed. Base of all of kmdist's errors."""

    exit_status = 1


class InputError(KmdistError):
    """Bad input or usage."""

    exit_status = 2


class LimitError(KmdistError):
    """Past a limit of size, memory, disk or time."""

    exit_status = 3
