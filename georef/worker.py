"""The QGIS plugin's engine: `python -m georef.worker` answers JSON lines, as docs/architecture.md says."""

from __future__ import annotations

import gc
import io
import json
import os
import queue
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import asdict
from importlib import import_module
from typing import Any, TextIO

from georef import __version__
from georef.core.progress import Progress, ProgressCallback
from georef.errors import Cancelled, GeorefError, as_command, collect_warnings
from georef.jobs.shared.failures import describe_unexpected, private_pipes

PROTOCOL = 2
_HEARTBEAT = 1.0  # seconds
_GRACE = 10.0  # seconds to clean up in, once the parent has gone

# Each is a function of that name in the module. Those in `_LONG` also take a progress callback.
_CALLS = {
    "describe": "editing",
    "review": "editing",
    "propose": "editing",
    "typed_position": "editing",
    "convert": "editing",
    "load_points": "files",
    "load_own_points": "files",
    "load_sheet": "files",
    "save_points": "files",
    "copy_sample": "files",
    "open_image": "preview",
    "preview": "preview",
    "pixels_of": "editing",
    "count_pages": "preview",
    "copy_page": "preview",
    "find_points": "finding",
    "snap_point": "finding",
}
_LONG = {"open_image", "load_sheet", "copy_page", "find_points", "snap_point"}


def _command(arguments: list[str], progress: ProgressCallback) -> Any:
    """Run a `georef` command, so that the plugin gets exactly what a terminal would."""
    import click

    from georef.cli import cli
    from georef.cli.console import embedded

    sys.argv[1:] = arguments  # for the report, which says how to repeat the run
    with redirect_stdout(io.StringIO()) as printed, embedded(progress):
        try:
            cli.main([arguments[0], "--json", *arguments[1:]], "georef", standalone_mode=False)
        except click.ClickException as error:
            raise GeorefError(error.format_message()) from error
        except SystemExit as stop:  # a result with a reservation, which the record itself states
            if not printed.getvalue():
                raise GeorefError(f"georef {arguments[0]} ended with status {stop.code}") from stop
    return json.loads(printed.getvalue())


class _Server:
    def __init__(self, requests: TextIO, replies: TextIO) -> None:
        self._requests, self._replies = requests, replies
        self._waiting: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._writing = threading.Lock()
        self._cancelled: set[int] = set()
        self._orphaned = False
        self._current: int | None = None

    def serve(self) -> None:
        for target in (self._listen, self._beat):
            threading.Thread(target=target, daemon=True).start()
        while (request := self._waiting.get()) is not None and not self._orphaned:
            self._current = request["id"]
            with as_command():  # the plugin puts its controls in place of the options
                reply = self._answer(request)
            self._current = None
            self._send(request["id"], **reply)

    def _listen(self) -> None:
        for line in self._requests:
            try:
                request = json.loads(line)
                if "cancel" in request:
                    self._cancelled.add(request["cancel"])
                else:
                    self._waiting.put({"args": {}, **request, "id": request["id"], "call": request["call"]})
            except (ValueError, TypeError, KeyError):
                self._send(None, error="a request is one line of JSON with an id and a call")
        self._orphaned = True
        self._waiting.put(None)
        time.sleep(_GRACE)
        os._exit(1)

    def _beat(self) -> None:
        while True:
            time.sleep(_HEARTBEAT)
            if (current := self._current) is not None:
                self._send(current, alive=True)

    def _send(self, number: int | None, **fields: Any) -> None:
        line = json.dumps({"id": number, **fields}) + "\n"
        with self._writing:
            try:
                self._replies.write(line)
                self._replies.flush()
            except OSError:
                self._orphaned = True

    def _answer(self, request: dict[str, Any]) -> dict[str, Any]:
        def progress(step: Progress) -> bool:
            self._send(request["id"], progress=asdict(step))
            return not (self._orphaned or request["id"] in self._cancelled)

        try:
            with collect_warnings() as warnings:
                result = _perform(request["call"], request["args"], progress)
        except GeorefError as error:
            return {"error": str(error), "cancelled": isinstance(error, Cancelled)}
        except ImportError as error:
            return {"error": describe_unexpected(error), "missing": error.name}
        except MemoryError:
            return {"error": "out of memory; close other programs, or use fewer points for a spline"}
        except Exception as error:
            return {"error": describe_unexpected(error), "traceback": traceback.format_exc()}
        return {"result": result, "warnings": warnings}


def _perform(call: str, args: dict[str, Any], progress: ProgressCallback) -> Any:
    if call == "hello":
        return {"version": __version__, "protocol": PROTOCOL}
    if call == "command":
        return _command(args["arguments"], progress)
    if call not in _CALLS:
        raise GeorefError(
            f"georef {__version__} has no call '{call}'; use the engine of the plugin's version"
        )
    function: Callable[..., Any] = getattr(import_module(f"georef.jobs.editor.{_CALLS[call]}"), call)
    return function(**args, progress=progress) if call in _LONG else function(**args)


def main() -> None:
    requests, replies = private_pipes()
    gc.set_threshold(100_000)  # searching the libraries' many objects for garbage would delay answers
    _Server(os.fdopen(requests, encoding="utf-8"), os.fdopen(replies, "w", encoding="utf-8")).serve()
    os._exit(0)  # an orderly exit would pull GDAL from under a cancelled export


if __name__ == "__main__":
    main()
