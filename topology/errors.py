"""The two ways a command ends badly. Their messages are shown as they are, without a traceback."""


class InputError(ValueError):
    """Bad input or a missing prerequisite (exit status 2). The message names the cause and the cure."""


class RunError(RuntimeError):
    """A run that started and could not finish (exit status 1)."""
