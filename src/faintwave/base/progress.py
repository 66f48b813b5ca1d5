"""Telling the user how far a job has got."""


class Progress:
    """Receives reports of a job's progress and shows nothing. The command line has a subclass that draws a bar."""

    def start(self, stage: str, total: int | None = None) -> None:
        """Begin a named stage of the job, which has `total` steps if that is known."""

    def advance(self, steps: int = 1) -> None:
        """Count steps of the current stage as done."""
