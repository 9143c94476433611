"""A document in the layout that a file's name asks for. Each loads its own libraries."""

from __future__ import annotations

from georef.report.render.document import Document


def laid_out(document: Document, suffix: str) -> bytes:
    if suffix == ".pdf":
        from georef.report.render.pdf_pages import pdf_bytes

        return pdf_bytes(document)
    from georef.report.render.html_page import html_bytes

    return html_bytes(document)
