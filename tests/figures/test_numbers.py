"""Whatever a figure shows is in its numbers, with the meaning of its axes."""

import io
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import LogNorm
from matplotlib.patches import Circle

import fraclib as fl
from fraclib.figures import artists
from fraclib.figures.numbers import describe_axes, plotted_numbers
from fraclib.figures.style import escape_prices

NAN = np.nan
GRID = np.array([[1.0, 2, 3], [4, 5, 6]])
DAYS = pd.date_range("2022-01-01", periods=3)  # the first is day 18,993 since 1970
CELLS = {"x": [0, 1, 2] * 2, "y": [0, 0, 0, 1, 1, 1], "z": [1, 2, 3, 4, 5, 6]}


@pytest.fixture
def ax():
    return plt.subplots()[1]


@pytest.fixture(scope="module")
def run():
    return fl.Model({"S": "-S", "I_0": "S"}, {}, {"S": 1, "I_0": 0}).solve((0, 1))


DRAWINGS = {
    "line 1": (lambda ax: ax.plot([1, 2], [3, 4]), {"x": [1, 2], "y": [3, 4]}),
    "line 1, a threshold": (lambda ax: ax.axhline(7), {"y": [7, 7]}),
    "points 1": (
        lambda ax: ax.scatter([1, 2], [3, 4], s=[9, 16], c=[5, 6]),
        {"x": [1, 2], "y": [3, 4], "z": [5, 6], "size": [9, 16]},
    ),
    "band 1": (
        lambda ax: ax.fill_between(range(5), range(5), 9, where=[1, 1, 0, 1, 1]),
        {"x": [0, 1, NAN, 3, 4], "y_low": [0, 1, NAN, 3, 4], "y_high": [9, 9, NAN, 9, 9]},
    ),
    "band 1, sideways": (
        lambda ax: ax.fill_betweenx([0, 1], [5, 6], [2, 3]),
        {"y": [0, 1], "x_low": [2, 3], "x_high": [5, 6]},
    ),
    "error bars 1": (
        lambda ax: ax.errorbar([1, 2], [3, 4], [[1, 2], [3, 4]], 0.5, capsize=3),
        {
            "x": [1, 2],
            "y": [3, 4],
            "x_low": [0.5, 1.5],
            "x_high": [1.5, 2.5],
            "y_low": [2, 2],
            "y_high": [6, 8],
        },
    ),
    "error bars 1, on some points": (
        lambda ax: ax.errorbar([1, 2, 3], [3, 4, NAN], 1, errorevery=2),
        {"x": [1, 2, 3], "y": [3, 4, NAN], "y_low": [2, NAN, NAN], "y_high": [4, NAN, NAN]},
    ),
    "error bars 1, alone": (
        lambda ax: ax.errorbar([1, 2], [3, 4], 1, fmt="none"),
        {"x": [1, 2], "y_low": [2, 3], "y_high": [4, 5]},
    ),
    "bars 1": (
        lambda ax: ax.bar(["a", "b"], [3, -4], 0.5, yerr=1),
        {
            "x": [0, 1],
            "y": [3, -4],
            "y_low": [2, -5],
            "y_high": [4, -3],
            "width": [0.5, 0.5],
            "x_label": ["a", "b"],
        },
    ),
    "bars 1, stacked sideways": (
        lambda ax: ax.barh([1, 2], [3, 4], 1, left=[5, 6]),
        {"x": [3, 4], "y": [1, 2], "width": [1, 1], "base": [5, 6]},
    ),
    "bars 1, as steps": (
        lambda ax: ax.stairs([3, 4], [0, 2, 6]),
        {"x": [1, 4], "y": [3, 4], "width": [2, 4]},
    ),
    "ages": (
        lambda ax: ax.hist([1, 1, 3], [0, 2, 6], label="ages"),
        {"x": [1, 4], "y": [2, 1], "width": [2, 4]},
    ),
    "cases": (
        lambda ax: pd.DataFrame({"cases": [3, 4]}, [2021, 2022]).plot.bar(ax=ax),
        {"x": [0, 1], "y": [3, 4], "width": [0.5, 0.5], "x_label": ["2021", "2022"]},
    ),
    "heat map 1": (lambda ax: ax.imshow(GRID), CELLS),
    "heat map 1, from below": (
        lambda ax: ax.imshow(GRID, origin="lower", extent=(0, 6, 0, 4)),
        CELLS | {"x": [1, 3, 5] * 2, "y": [1, 1, 1, 3, 3, 3]},
    ),
    "heat map 1, a mesh": (lambda ax: ax.pcolormesh(range(3), range(2), GRID), CELLS),
    "heat map 1, smooth": (
        lambda ax: ax.pcolormesh(range(3), range(2), GRID, shading="gouraud"),
        CELLS,
    ),
    "heat map 1, with a hole": (
        lambda ax: ax.pcolor(range(3), range(2), np.ma.masked_equal(GRID, 2)),
        CELLS | {"z": [1, NAN, 3, 4, 5, 6]},
    ),
    "heat map 1, of triangles": (
        lambda ax: ax.tripcolor([0, 3, 0], [0, 0, 6], [1, 2, 3]),
        {"x": [1], "y": [2], "z": [2]},
    ),
    "heat map 1, of hexagons": (
        lambda ax: ax.hexbin([4, 4], [8, 8], gridsize=2, extent=(0, 4, 0, 8), mincnt=1),
        {"x": [4.0], "y": [8.0], "z": [2]},
    ),
    "arrows 1": (
        lambda ax: ax.quiver([1], [2], [3], [4]),
        {"x": [1], "y": [2], "u": [3], "v": [4]},
    ),
    "outline 1": (
        lambda ax: ax.vlines([1, 2], 0, [3, 4]),
        {"x": [1, 1, NAN, 2, 2], "y": [0, 3, NAN, 0, 4]},
    ),
    "outline 1, a span": (lambda ax: ax.axvspan(1, 2), {"x": [1, 2, 2, 1, 1]}),
}


@pytest.mark.parametrize("case", DRAWINGS)
def test_what_is_drawn_is_recorded(ax, case):
    draw, columns = DRAWINGS[case]
    draw(ax)
    numbers, name = plotted_numbers(ax.figure), case.partition(",")[0]
    assert [*numbers][:4] == ["panel", "series", "x", "y"] and {*numbers.series} == {name}
    found = numbers.iloc[:, 2:].dropna(axis="columns", how="all")
    pd.testing.assert_frame_equal(found, pd.DataFrame(columns), check_dtype=False, check_like=True)
    assert [series["name"] for series in describe_axes(ax.figure)["panels"][0]["series"]] == [name]


def test_contours_lie_on_their_levels(ax):
    x, y = np.meshgrid(np.linspace(0, 1, 5), np.linspace(0, 1, 4))
    ax.contour(x, y, x + 2 * y, [1, 2, 9])
    ax.contourf(x, y, x + 2 * y, [1, 2], extend="min")
    lines, bands = (
        rows.dropna(subset="x") for _, rows in plotted_numbers(ax.figure).groupby("series")
    )
    assert {*lines.z} == {1, 2} and np.allclose(lines.x + 2 * lines.y, lines.z)
    assert {*zip(bands.z, bands.z_high, strict=True)} == {(-np.inf, 1), (1, 2)}
    assert (bands.x + 2 * bands.y).between(bands.z - 1e-12, bands.z_high + 1e-12).all()


def test_points_in_three_dimensions_and_slices_of_a_pie_are_recorded(ax):
    ax.pie([1, 3], labels=["a", "b"])
    ax.figure.add_subplot(projection="3d").scatter([1], [2], [3])
    numbers = plotted_numbers(ax.figure).set_index("series")
    assert numbers.y.to_dict() == {"a": 0.25, "b": 0.75, "points 1": 2} and numbers.z.max() == 3


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax, y: ax.plot(DAYS.date, y, label="cases"),
        lambda ax, y: ax.plot(DAYS.as_unit("ns"), y, label="cases"),
        lambda ax, y: ax.plot(DAYS.to_numpy("datetime64[D]"), y),
        lambda ax, y: ax.scatter(DAYS, y),
        lambda ax, y: ax.bar(DAYS, y),
        lambda ax, y: ax.fill_between(DAYS, y),
        lambda ax, y: pd.Series(y, DAYS).plot(ax=ax),
        lambda ax, y: fl.figures.curves(DAYS, {"cases": y}, xlabel="", ylabel="", ax=ax),
    ],
)
def test_dates_are_the_same_however_they_were_drawn(ax, draw):
    draw(ax, [5, 8, 13])
    numbers = plotted_numbers(ax.figure)
    assert numbers.x.tolist() == [18993, 18994, 18995]
    assert numbers.x_label.tolist() == ["2022-01-01", "2022-01-02", "2022-01-03"]
    assert describe_axes(ax.figure)["panels"][0]["x"]["scale"] == "date"


def test_dates_may_be_months_or_times_and_on_either_axis(ax):
    pd.Series([1, 2], pd.date_range("2022-01-01", periods=2, freq="MS")).plot(ax=ax)
    other = ax.figure.add_subplot()
    other.plot([1], pd.to_datetime(["2022-01-01 12:00+05:30"]).to_pydatetime())
    other.axvline(1, label="no date")
    numbers = plotted_numbers(ax.figure)
    assert numbers.x_label.dropna().tolist() == ["2022-01-01", "2022-02-01"]
    assert numbers.y_label.dropna().tolist() == ["2022-01-01 12:00:00+05:30"]


@pytest.mark.parametrize("kind", ["line", "bar"])
@pytest.mark.parametrize("step", ["W", "MS", "B"])
def test_pandas_periods_are_the_dates_that_were_given(ax, kind, step):
    days = pd.date_range("2022-01-01", periods=7, freq=step)
    pd.DataFrame({"a": 1, "b": 2}, days).plot(kind=kind, ax=ax)
    assert [label[:10] for label in plotted_numbers(ax.figure).x_label] == [*days.astype(str)] * 2


def test_box_plots_and_polar_plots_are_recorded(ax):
    ax.boxplot([[1, 2, 3]])
    ax.figure.add_subplot(projection="polar").plot([1], [5])
    assert {*plotted_numbers(ax.figure).y} == {1, 1.5, 2, 2.5, 3, 5}
    assert len(describe_axes(ax.figure)["panels"]) == 2


def test_series_that_share_a_label_and_those_in_insets_are_told_apart(ax):
    ax.fill_between([0, 1], [1, 2], label="model")
    ax.plot([0, 1], [1, 2], label="model")
    ax.plot([0], [1], visible=False)
    ax.inset_axes((0, 0, 0.5, 0.5)).plot([0], [1], label="model")
    names = plotted_numbers(ax.figure)[["panel", "series"]].drop_duplicates().to_numpy().tolist()
    assert names == [["1", "model"], ["1", "model (band)"], ["1 inset 1", "model"]]


def test_what_cannot_be_read_is_named(ax, monkeypatch):
    with pytest.raises(ValueError, match="nothing is drawn"):
        plotted_numbers(ax.figure)
    ax.add_patch(Circle((0, 0), 1))
    ax.table([["a"]])
    ax.imshow(np.zeros((2, 2, 3)))
    with pytest.warns(UserWarning, match="leave out its AxesImage, Circle, Table"):
        assert plotted_numbers(ax.figure).empty
    ax.clear()
    ax.imshow(GRID)
    monkeypatch.setattr(artists, "MAX_CELLS", 2)
    with pytest.warns(UserWarning, match="6 cells is over the limit of 2, so one in 2"):
        assert plotted_numbers(ax.figure).z.tolist() == [1, 3]


def test_axes_have_names_units_and_scales():
    figure, (top, bottom) = plt.subplots(2, sharex=True)
    figure.colorbar(top.imshow(GRID, norm=LogNorm()), label="cost ($)")
    bottom.set(xlabel="time (days)", ylabel="$I(t)$", yscale="log")
    figure.supylabel("dose [mg]")
    first, second = describe_axes(figure)["panels"]
    assert first["x"] == second["x"] == {"name": "time", "unit": "days", "scale": "linear"}
    assert first["y"] == {"name": "dose", "unit": "mg", "scale": "linear"}
    assert first["colour"] == {"name": "cost", "unit": "$", "scale": "log"}
    assert second["y"] == {"name": "I(t)", "unit": "", "scale": "log"}


def test_our_figures_name_their_states_and_what_they_leave_out(run):
    [panel] = describe_axes(fl.figures.trajectories({"a": run, "b": run}, "I_0").figure)["panels"]
    assert panel["series"] == [{"name": name, "kind": "line", "state": "I_0"} for name in "ab"]
    [panel] = describe_axes(fl.figures.phase(run, ["S", "I_0", "S"], unit="share").figure)["panels"]
    assert (panel["z"]["name"], panel["z"]["unit"], len(panel["series"])) == ("S", "share", 1)
    figure = fl.figures.fit_plot(pd.DataFrame({"I": [77]}), pd.DataFrame({"I": [2]})).figure
    assert plotted_numbers(figure).y.tolist() == [2]
    assert describe_axes(figure)["panels"][0]["left_out"] == ["I, observed"]


def test_a_sensitivity_plot_has_its_parameters_and_intervals():
    ranks = pd.DataFrame({"prcc": [0.5], "low": [0.4], "high": [0.7]}, index=["k"])
    figure = fl.figures.sensitivity_plot(indices=ranks)[0].figure
    [row] = plotted_numbers(figure).itertuples()
    assert (row.x_label, row.y, row.y_low, row.y_high) == ("k", 0.5, 0.4, 0.7)
    assert "rank correlation" in describe_axes(figure)["panels"][0]["y"]["name"]


@pytest.mark.parametrize("text", ["$5 or $6", "5$ or 6$", "$5-$6", "US$ 5, US$ 6", "$a%$", "$$"])
def test_dollar_signs_that_hold_no_formula_are_text(text):
    assert escape_prices(text) == escape_prices(escape_prices(text)) == text.replace("$", r"\$")


def test_formulas_stay_formulas_beside_prices():
    for text in ["$R_0$ and $S$", r"$\alpha=$0.5", "$2$ doses"]:
        assert escape_prices(text) == text
    assert escape_prices("$5 for $R_0$") == r"\$5 for $R_0$"


def test_every_label_may_hold_prices(run):
    text, figures = "$5 a dose, 10% get $6", fl.figures
    runs, axes = {text: run, "free": run}, figures.panels([text] * 5)
    figures.trajectories(runs, ax=axes[0], unit=text, time_label=text)
    figures.curves([1], {text: [1], "b": [2]}, xlabel=text, ylabel=text, ax=axes[1])
    figures.phase(runs, ["S", "I_0", "S"], ax=axes[2], unit=text)
    figures.eigenvalue_plot({text: [1]}, ax=axes[3], unit=text)
    figures.quiver(run, "S", ["I_0"], [0, 1], ax=axes[4], unit=text)
    with warnings.catch_warnings(action="ignore"):  # such long labels leave the panels no room
        axes[0].figure.savefig(io.BytesIO())
    assert describe_axes(axes[0].figure)["panels"][0]["x"]["name"] == text
