"""Progress bars on a terminal: one for each item at work, and one for the whole job."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console
from rich.table import Column
from rich.text import Text

from avpack.core import screen
from avpack.core.activity import Progress
from avpack.core.text import byte_size, printable, timecode


class _Label(bars.ProgressColumn):
    """Names differ at their ends, so it is the beginning that gives way."""

    def render(self, task: bars.Task) -> Text:
        width = self.get_table_column().width or 0
        name = printable(task.description)
        return Text(name if len(name) <= width else f"…{name[1 - width :]}", no_wrap=True)


class _Step(bars.ProgressColumn):
    def render(self, task: bars.Task) -> Text:
        return Text(printable(task.fields["step"]), "dim", no_wrap=True, overflow="ellipsis")


class _Figures(bars.ProgressColumn):
    def render(self, task: bars.Task) -> Text:
        if task.fields["counts_items"]:
            return Text(f"{task.completed:.0f} of {task.total or 0:.0f} done")
        if not task.total:
            return Text()
        left = timecode(task.time_remaining)[:-2] if task.time_remaining is not None else ""
        speed = f"{byte_size(task.speed)}/s" if task.speed else ""
        return Text(f"{byte_size(task.completed):>8} {speed:>10} {left}", no_wrap=True)


@contextmanager
def progress_bars() -> Iterator[Callable[[Progress], None]]:
    """Give a function that any thread may call with its progress. The bars vanish when the block ends."""
    console = Console(stderr=True)
    spare = max(console.width - 80, 0)
    columns = (
        _Label(Column(width=min(22 + spare // 2, 44))),
        _Step(Column(width=min(17 + spare // 4, 34))),
        bars.BarColumn(min(10 + spare // 4, 30)),
        _Figures(Column(width=27)),
    )
    shown: dict[str, tuple[bars.TaskID, str]] = {}
    lock = threading.Lock()
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:

        def show(progress: Progress) -> None:
            with lock:
                task, step = shown.get(progress.item, (None, None))
                if progress.step is None:
                    if task is not None:
                        display.remove_task(shown.pop(progress.item)[0])
                    return
                if task is None:
                    task = display.add_task(
                        progress.item or "All items", step="", counts_items=not progress.item
                    )
                if step != progress.step or not progress.done or not progress.item:
                    display.reset(task)  # or the last step's speed would be shown for this one
                    display.tasks[display.task_ids.index(task)].total = progress.total or None
                shown[progress.item] = task, progress.step
                display.update(
                    task, completed=progress.done, step="" if progress.step == "Items" else progress.step
                )

        def keep_still(still: bool) -> None:
            console.quiet = still

        with screen.drawing(keep_still):
            yield show
