"""A document as one HTML file that needs nothing else."""

from __future__ import annotations

import base64
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from georef.report.render.document import Document, ReportImage


def _data_url(image: ReportImage) -> str:
    return f"data:image/{image.kind};base64,{base64.b64encode(image.data).decode()}"


def html_bytes(document: Document) -> bytes:
    loader = FileSystemLoader(Path(__file__).with_name("templates"))
    environment = Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=StrictUndefined)
    environment.filters["address"] = _data_url
    return environment.get_template("report.html").render(document=document).encode("utf-8", "replace")
