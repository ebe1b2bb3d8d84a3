"""The paper's figures, redrawn from fresh simulation and theory."""

from detector._paper.redraw import redraw_paper

__all__ = ["redraw_paper"]
