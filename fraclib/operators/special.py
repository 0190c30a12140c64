"""The Mittag-Leffler function."""

from typing import Any

import numpy as np
import pymittagleffler
from numpy.typing import ArrayLike

from .. import checks


def mittag_leffler(z: ArrayLike, alpha: float, beta: float = 1.0) -> Any:
    """E(z) = sum of z^k / Γ(alpha k + beta), in the shape of `z`, and real where `z` is real."""
    alpha, beta = checks.positive(alpha, "alpha"), checks.number(beta, "beta")
    points = checks.real_array(np.real(z), "z") + 1j * checks.real_array(np.imag(z), "z")
    values = np.reshape(pymittagleffler.mittag_leffler(points.ravel(), alpha, beta), points.shape)
    if not np.isfinite(values).all():
        worst = np.asarray(z)[~np.isfinite(values)].flat[0]
        raise OverflowError(f"the Mittag-Leffler function overflows at z = {worst:g}")
    return (values if np.iscomplexobj(z) else values.real)[()]
