"""Self-contained HTML pages from the templates. Every string in them is escaped."""

from functools import cache
from pathlib import Path
from typing import Any

from hsi_torch.core.colours import hex_colour
from hsi_torch.core.wording import amount


def write_page(path: Path, page: str) -> None:
    path.write_text(page, encoding="utf-8", errors="replace")  # file names may not be Unicode


def filled(template: str, **content: Any) -> str:
    """Return the page of a template of `templates/`."""
    return _environment().get_template(template).render(content)


@cache  # so that a sweep compiles the templates once
def _environment() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(percent=_percent, figure=_figure, colour=hex_colour, amount=amount)
    return environment


def _percent(share: float | None) -> str:
    return _figure(None if share is None else 100 * share, 1)


def _figure(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None else f"{value:,.{decimals}f}".replace("-", "−")
