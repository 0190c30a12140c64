"""A widget as the output of a notebook's cell: live while its kernel runs, and else a picture.

JupyterLab shows an error for a saved widget that has no kernel, even if the same output holds a
picture. So the picture is an output of its own, and a style sheet shows one of the two.
"""

from typing import Any

import ipywidgets as widgets
from IPython import get_ipython
from IPython.display import display

from ..locate import SLIDERS_NOTE_CLASS

LIVE_CLASS = "fraclib-explorer"
_OUTPUT = ":is(.jp-OutputArea-child, .output_area, .output_container)"  # Lab, Notebook 6, VS Code
_LIVE = f"{_OUTPUT}:has(.{LIVE_CLASS})"
# A widget that failed to load holds only the text of its error.
_FAILED = f"{_OUTPUT}:has(+ * + * .{SLIDERS_NOTE_CLASS}) > .jp-OutputArea-output:not(:has(*))"
NOTE = (
    f"<style>{_LIVE} + *, {_LIVE} + * + *, {_FAILED} {{display: none !important}}</style>"
    f'<p class="{SLIDERS_NOTE_CLASS}">This is the first picture. Run the cell for its sliders.</p>'
)
_made_by_cell: dict[str, tuple[str, list[widgets.Widget]]] = {}  # {cell: (its last run, widgets)}


def show(widget: widgets.DOMWidget, picture: dict[str, Any]) -> None:
    """Display a widget, then the MIME bundle that stands in for it, then the style sheet."""
    if widget.comm is None:  # it has been closed
        display(picture, raw=True)
        return
    view = widgets.Widget._repr_mimebundle_(widget.add_class(LIVE_CLASS))
    for bundle in (view | {"text/plain": ""}, picture, {"text/html": NOTE, "text/plain": ""}):
        display(bundle, raw=True)


def close_at_next_run(widget: widgets.Widget) -> None:
    """Note which cell made a widget, and close those that it made in an earlier run.

    A kernel keeps each widget until it is closed, even when no output shows it any more.
    """
    request = getattr(get_ipython(), "parent_header", None) or {}
    if "code" not in request.get("content", {}):  # no cell is running
        return
    cell = request.get("metadata", {}).get("cellId") or request["content"]["code"]
    run = request["header"]["msg_id"]
    last_run, made = _made_by_cell.get(cell, (run, []))
    if last_run != run:
        while made:
            made.pop().close()
    _made_by_cell[cell] = run, [*made, widget]


def parts(widget: Any) -> list[widgets.Widget]:
    """The widgets within one, at any depth. Each layout and style is a widget too."""
    own = [getattr(widget, name) for name in ("layout", "style") if widget.has_trait(name)]
    own += getattr(widget, "children", ())
    return [*own, *(inner for part in own for inner in parts(part))]
