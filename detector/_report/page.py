"""Rendering a page, with everything that it shows embedded in it."""

import base64
import io
import warnings
from pathlib import Path

import jinja2
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from detector._report.figures import add_fallback_fonts, write_powers_plainly

TEMPLATES = Path(__file__).parent / "templates"


def render(template_path: Path, **context: object) -> str:
    """Fill in a template, which may extend `page.html`. Every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template_path.parent, TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template_path.name).render(context)


def data_url(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def figure_url(figure: Figure) -> str:
    return data_url(png_of(figure), "image/png")


def png_of(figure: Figure) -> bytes:
    image = io.BytesIO()
    write_powers_plainly(figure)
    add_fallback_fonts(figure)
    with warnings.catch_warnings():
        # A name may be in a script that no installed font covers; the tables still show it.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        # `savefig` would draw it twice, the first time only to lay it out.
        figure.set_dpi(140)
        FigureCanvasAgg(figure).print_png(image, pil_kwargs={"compress_level": 3})
    return image.getvalue()
