"""The picture that shows how a figure drifted."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from fraclib.workbook.runner.compare import differences

X = np.linspace(0, 1, 5)


def numbers(y, panel="1: $a", series="_I$"):
    return pd.DataFrame({"panel": panel, "series": series, "x": X[: len(y)], "y": y})


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Compares two tables as figure 1, and returns the problems and the figures that were saved."""
    saved, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: (saved.append(f), save(f, *a, **k)))

    def run(new, expected):
        for name, table in [("new", new), ("expected", expected)]:
            (tmp_path / name).mkdir()
            table.to_csv(tmp_path / name / "figure_1.csv", index=False)
        return differences(tmp_path / "new", tmp_path / "expected", pictures=True), saved

    return run


def test_it_shows_both_sets_of_numbers_and_their_difference_where_they_changed(compare):
    same = numbers(X, panel="2")
    [problem], [figure] = compare(pd.concat([numbers(3 * X), same]), pd.concat([numbers(X), same]))
    assert problem.endswith("see drift_figure_1.png")
    both, gap = figure.axes
    assert [line.get_ydata().tolist() for line in both.lines] == [[*X], [*(3 * X)]]
    assert gap.lines[0].get_ydata() == pytest.approx(2 * X)


@pytest.mark.parametrize(
    "new",
    [numbers(X[:3]), numbers(X, series="E"), numbers(X, panel="2"), numbers(X).assign(z=1.0)],
    ids=["shorter", "another series", "another panel", "in three dimensions"],
)
def test_it_is_drawn_when_the_shape_changed(compare, new):
    [_], [figure] = compare(new, numbers(X))
    assert sum(len(ax.lines) for ax in figure.axes[::2]) == 2


def test_a_figure_that_matches_gets_none(compare):
    assert compare(numbers(X * (1 + 1e-9)), numbers(X)) == ([], [])
