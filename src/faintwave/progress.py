"""Telling the user how far a job has got."""


class Progress:
    """Shows nothing. The command line has a subclass that draws a bar."""

    def start(self, stage: str, total: int | None = None) -> None:
        pass

    def advance(self, steps: int = 1) -> None:
        pass
