"""Ways in which a run that began well can end early."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from agents.runs.result import Result


class RunError(RuntimeError):
    """The policy diverged or the run could not be saved. `result` holds the best cut so far, if any."""

    result: "Result | None" = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped a run."""

    result: "Result | None" = None

    def __init__(self, signal_number: int) -> None:
        super().__init__()
        self.exit_code = 128 + signal_number
