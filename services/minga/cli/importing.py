"""The options and the progress bar that the commands that import a file share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from minga_core.tables import DateOrder, DecimalMark

File = Annotated[Path, typer.Argument(metavar="FILE", help="CSV or XLSX.")]
InOrder = Annotated[DateOrder | None, typer.Option(help="For dates such as 01/02/2026.")]
WithMark = Annotated[DecimalMark | None, typer.Option(help="The decimal mark, for numbers such as 1,234.")]
FromSheet = Annotated[str | None, typer.Option(help="Which sheet, if the workbook has several.")]
Preview = Annotated[bool, typer.Option("--preview", help="Show what would be imported, and store nothing.")]


@contextmanager
def progress_bar(doing: str = "Importing") -> Iterator[Callable[[float], None]]:
    from rich.console import Console  # here, as the service shows no bars
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task(doing, total=1)
        yield lambda done: progress.update(bar, completed=done)
