"""What the editor's parts may ask of the editor, which imports them and so cannot be imported by them."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from ..engine.child import Record
from ..engine.service import Service
from .mask import MaskTool
from .pane import Pane
from .panel import Panel
from .placing import PlaceTool
from .preview import Preview
from .session import Session
from .sides import MapSide, Side
from .tool import PointTool


class EditorHost(Protocol):
    """The members of `Editor` that its commands and dialogs use."""

    iface: Any
    scratch: Path
    pane: Pane
    preview: Preview
    placer: PlaceTool
    masker: MaskTool
    closed: Any
    commands: Any
    offer: Record
    engine: Service
    pictures: Service
    session: Session
    panel: Panel
    image: Side
    map: MapSide
    tools: list[PointTool]

    def say(self, text: str, seconds: int = ...) -> None: ...
    def ask(
        self, call: str, args: Record, then: Callable[[Any], None], engine: Service | None = ...
    ) -> None: ...
    def warn(self, text: str, seconds: int = ...) -> None: ...
    def open(self, path: str, then: Callable[[], None] | None = ...) -> None: ...
    def zoom_map(self, only_if_hidden: bool = ...) -> None: ...
    def bring_into_view(self) -> None: ...
    def pause_preview(self) -> None: ...
