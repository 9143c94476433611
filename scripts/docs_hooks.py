"""For `make docs`: give the reference one entry for each public name, which only `__all__` knows."""

import re
from importlib import import_module


def on_page_markdown(markdown: str, **_: object) -> str:
    def entries(found: re.Match[str]) -> str:
        package = found[1]
        names = (
            name for name in import_module(package).__all__ if name not in ("aerial", "geodesy", "radar")
        )
        return "\n\n".join(
            [f"## {package}", *(f"::: {package}.{name}" for name in sorted(names, key=str.lower))]
        )

    return re.sub(r"^::: (georef[.\w]*)$", entries, markdown, flags=re.M)
