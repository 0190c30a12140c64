"""Fractional operators and the Mittag-Leffler function."""

from .comparison import GrunwaldLetnikov, RiemannLiouville
from .definitions import AtanganaBaleanu, Caputo, CaputoFabrizio, Operator
from .special import mittag_leffler

__all__ = [
    "AtanganaBaleanu",
    "Caputo",
    "CaputoFabrizio",
    "GrunwaldLetnikov",
    "Operator",
    "RiemannLiouville",
    "mittag_leffler",
]
