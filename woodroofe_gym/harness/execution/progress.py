"""How far along the work is."""

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar


class Progress:
    """Shown on standard error: a bar on a terminal, and a few plain lines anywhere else."""

    def __init__(self, shown: bool) -> None:
        self._console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
        self._bar = Bar(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            disable=not (shown and self._console.is_terminal),
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", visible=False)
        self._shown = shown
        self._name, self._total, self._done = "", 0, 0

    def __enter__(self) -> "Progress":
        self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def begin(self, name: str, total: int) -> None:
        self._name, self._total, self._done = name, total, 0
        self._bar.reset(self._task, total=total, description=name, visible=total > 0)
        if total:
            self._log()

    def partly(self, share: float) -> None:
        """Show how far along the present job is."""
        self._bar.update(self._task, completed=self._done + min(share, 0.999))

    def advance(self, count: int = 1) -> None:
        before, self._done = self._done, self._done + count
        self._bar.update(self._task, completed=self._done)
        if self._total and self._done * 5 // self._total > before * 5 // self._total:
            self._log()

    def say(self, text: str) -> None:
        if self._shown:
            self._console.print(text, soft_wrap=True)

    def _log(self) -> None:
        if self._bar.disable:
            self.say(f"{self._name}: {self._done}/{self._total}")
