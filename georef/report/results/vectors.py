"""What `georef vectors` wrote, for a terminal and as JSON values."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from georef.errors import count_of
from georef.geodesy.crs.base import crs_label, crs_text
from georef.report.render.text import printable
from georef.vector.frames import FRAMES
from georef.vector.warping import VectorsResult


def vectors_lines(result: VectorsResult) -> list[str]:
    on_image = FRAMES[result.frame]
    ground = crs_label(result.crs) if result.crs and not result.to_image else "the ground"
    lines = [
        f"Wrote {result.path}",
        f"  from {ground} to {on_image}" if result.to_image else f"  from {on_image} to {ground}",
    ]
    for layer in result.layers:
        left_out = f"; {layer.clipped_away} outside the image left out" if layer.clipped_away else ""
        lines.append(
            f"  {layer.name}: {count_of(layer.features, 'feature')}; vertices: {layer.vertices_read} read, "
            f"{layer.vertices_written} written{left_out}"
        )
    return [printable(line) for line in lines]


def vectors_record(result: VectorsResult) -> dict[str, Any]:
    return {
        "output": str(result.path),
        "direction": "to-image" if result.to_image else "to-ground",
        "frame": result.frame,
        "crs": result.crs and crs_text(result.crs),
        "layers": [asdict(layer) for layer in result.layers],
    }
