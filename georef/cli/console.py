"""What every command prints: its result on stdout; progress, warnings and errors on stderr."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import click

from georef.core.progress import Progress, ProgressCallback
from georef.errors import GeorefError
from georef.jobs.shared.failures import describe_unexpected, is_file_error
from georef.jobs.shared.usage import UsageError


class Interrupted(SystemExit):
    def __init__(self) -> None:
        super().__init__(130)


def _say(kind: str, message: str) -> None:
    from georef.report.render.text import printable

    click.echo(f"{kind}: {printable(message)}", err=True)


_host: ContextVar[ProgressCallback | None] = ContextVar("georef_host", default=None)


@contextmanager
def embedded(progress: ProgressCallback) -> Iterator[None]:
    """Run commands for another program, which takes their progress and their exceptions."""
    token = _host.set(progress)
    try:
        yield
    finally:
        _host.reset(token)


@contextmanager
def working() -> Iterator[ProgressCallback]:
    """Run a job: show its progress, and end the process with one line if it fails."""
    if (host := _host.get()) is not None:
        yield host
        return
    try:
        with _progress_bar() if sys.stderr.isatty() else _notes_only() as callback:
            yield callback
    except UsageError as error:
        raise click.UsageError(str(error)) from None
    except GeorefError as error:
        _say("error", str(error))
        sys.exit(1)
    except (OSError, ImportError) as error:
        if isinstance(error, OSError) and not is_file_error(error):
            raise
        _say("error", describe_unexpected(error))
        sys.exit(1)
    except MemoryError:
        _say("error", "out of memory; use fewer --threads, or fewer points for a spline")
        sys.exit(1)
    except KeyboardInterrupt:
        _say("error", "interrupted; no partial output is left")
        raise Interrupted from None


@contextmanager
def _notes_only() -> Iterator[ProgressCallback]:
    yield lambda progress: _say("note", progress.note) if progress.note else None


@contextmanager
def _progress_bar() -> Iterator[ProgressCallback]:
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True, refresh_per_second=5) as bar:
        task = bar.add_task("", total=1, visible=False)

        def show(progress: Progress) -> None:
            if progress.note:
                bar.console.print(f"note: {progress.note}", markup=False, highlight=False)
            bar.update(task, description=progress.stage, completed=progress.fraction, visible=True)

        yield show


def print_json(record: dict[str, Any], warnings: Iterable[str]) -> None:
    print_lines([json.dumps({**record, "warnings": list(warnings)}, allow_nan=False)], warnings)


def print_lines(lines: list[str], warnings: Iterable[str]) -> None:
    """Print a result and then its warnings, which a long table thus cannot push off the screen."""
    try:
        click.echo("\n".join(lines))
    except BrokenPipeError:
        raise  # which click passes over, as after `| head`
    except OSError as error:
        _say("error", f"cannot print the result: {error.strerror}; send it elsewhere")
        sys.exit(1)
    for message in warnings:
        _say("warning", message)
