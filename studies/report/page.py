"""Writing the report as one self-contained page."""

import base64
import io
from collections.abc import Mapping, Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from studies.report.blocks import Block, Plot, Table, text_rows

_MOST_ROWS = 80
_DPI = 170


def render_page(
    *,
    title: str,
    description: str | None,
    findings: Sequence[str],
    sections: Sequence[tuple[str, Sequence[Block]]],
    audit: Mapping[str, Any],
) -> str:
    """The HTML, with its figures inside it and no script."""
    environment = Environment(
        loader=PackageLoader("studies.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template("page.html").render(
        title=title,
        description=description,
        findings=findings,
        sections=[(heading, [_content(block) for block in blocks]) for heading, blocks in sections],
        audit=audit,
    )


def _content(block: Block) -> dict[str, Any]:
    if isinstance(block, Plot):
        image = io.BytesIO()
        block.figure.savefig(image, format="png", dpi=_DPI, metadata={"Software": None})
        return {
            "kind": "plot",
            "image": base64.b64encode(image.getvalue()).decode(),
            "width": round(block.figure.get_figwidth() * 100),
            "caption": block.caption,
        }
    if isinstance(block, Table):
        rows, numeric = text_rows(block.frame, _MOST_ROWS)
        return {
            "kind": "table",
            "header": [str(name) for name in block.frame.columns],
            "rows": rows,
            "numeric": numeric,
            "cut": len(block.frame) - len(rows),
            "caption": block.caption,
        }
    return {"kind": "text", "text": block.text}
