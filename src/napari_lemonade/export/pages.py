"""HTML pages, from the templates beside this module."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

_TEMPLATES = Environment(
    loader=PackageLoader("napari_lemonade.export"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template_name: str, **context: Any) -> str:
    """Fill in a template. Every value is escaped, and one that is missing is an error."""
    return _TEMPLATES.get_template(template_name).render(**context)
