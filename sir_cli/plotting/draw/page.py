"""Writes a picture as one web page, which holds Plotly and the data, and so works offline."""

import html
import json
from importlib.resources import files
from string import Template

from sir_cli.plotting.draw.charts import PIXELS_PER_INCH, charts_of
from sir_cli.plotting.picture import Picture, check_page_size

_WIDEST = 1100  # pixels


def render_page(picture: Picture, inches: tuple[float, float] | None) -> bytes:
    from plotly.offline import get_plotlyjs

    check_page_size(points=sum(view.point_count for view in picture.views))
    charts = zip(picture.views, charts_of(picture.views, inches), strict=True)
    views = [{"title": view.title, "notes": view.notes, **chart} for view, chart in charts]
    content = json.dumps({"sliders": picture.sliders, "views": views}, separators=(",", ":"), allow_nan=False)
    template = Template(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    page = template.substitute(
        title=html.escape(picture.title or picture.y_label or picture.x_label),
        width=f"{inches[0] * PIXELS_PER_INCH if inches else _WIDEST:.0f}px",
        library=get_plotlyjs(),
        content=content.replace("<", "\\u003c"),  # so that no label can end the script element
    )
    return page.encode()
