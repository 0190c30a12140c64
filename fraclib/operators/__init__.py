"""Fractional operators and the Mittag-Leffler function."""

from .definitions import AtanganaBaleanu, Caputo, CaputoFabrizio, Operator
from .samples import GrunwaldLetnikov, RiemannLiouville
from .special import mittag_leffler

OPERATORS = (Caputo, CaputoFabrizio, AtanganaBaleanu)

__all__ = [
    "OPERATORS",
    "AtanganaBaleanu",
    "Caputo",
    "CaputoFabrizio",
    "GrunwaldLetnikov",
    "Operator",
    "RiemannLiouville",
    "mittag_leffler",
]
