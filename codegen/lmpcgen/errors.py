"""The errors a user can meet. Each carries the command line's exit code."""


class LmpcgenError(Exception):
    """Base of every error whose message is meant for the user."""

    exit_code = 1


class CheckError(LmpcgenError, RuntimeError):
    """A check could not be completed, or firmware does not fit its board."""

    exit_code = 1


class InputError(LmpcgenError, ValueError):
    """Bad input. The message names the field and the remedy."""

    exit_code = 2


class NoSolutionError(InputError):
    """A well-formed problem for which no controller was found."""


class MissingToolError(LmpcgenError, FileNotFoundError):
    """An outside tool is not installed. The message says how to get it."""

    exit_code = 3
