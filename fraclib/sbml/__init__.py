"""SBML to and from the arguments of `Model`, for `load_model` and `save_model`.

A file passes through `documents`, `network` (with `mathml`), `events` and `reading` (with
`printing`). `writing` goes the other way, and `annotation` carries what SBML has no place for.
"""

import sys
from importlib.util import find_spec

if find_spec("libsbml") is None:
    raise ImportError(
        "SBML needs python-libsbml, which is fraclib's extra `sbml`. "
        f"To add it, run: {sys.executable} -m pip install python-libsbml"
    )

from .annotation import dumps as dumps, read as read
