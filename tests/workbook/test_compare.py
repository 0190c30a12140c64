"""The files of a figure or a table, and their comparison with the expected ones."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from fraclib.workbook import claims, results
from fraclib.workbook.runner.compare import compare

T = np.array([0.0, 1.0])
MARKS = {
    "line": lambda ax, k: ax.plot(T, k + T, label="model"),
    "unlabelled line": lambda ax, k: ax.plot(T, k + T),
    "band": lambda ax, k: ax.fill_between(T, (k - 1) / 100, T + k, label="model"),
    "points": lambda ax, k: ax.scatter(T, k + T, label="-1 day"),
    "error bars": lambda ax, k: ax.errorbar(T, T + 5, k),
    "bars": lambda ax, k: ax.bar(T, k + T),
    "heat map": lambda ax, k: ax.imshow([k + T]),
    "contours": lambda ax, k: ax.contour([k * T, k * T], [0.5]),
    "inset": lambda ax, k: ax.inset_axes((0, 0, 1, 1)).plot(T, k + T, label="zoom"),
}
RELEASED = "panel,series,x,y\n1,first,0,0\n1,first,1,1\n"  # all that a release kept of `figure`


@pytest.fixture
def folders(tmp_path):
    for name in ("new", "old"):
        (tmp_path / name).mkdir()
    return tmp_path / "new", tmp_path / "old"


def figure(folder, mark=None, k=1.0, xlabel="time (days)"):
    ax = plt.subplots()[1]
    ax.plot(T, T, label="first")
    ax.set_xlabel(xlabel)
    if mark:
        MARKS[mark](ax, k)
    results.write_figure(ax.figure, folder, "figure_1", pictures=False)


@pytest.mark.parametrize("mark", MARKS)
def test_a_series_of_any_kind_may_not_change_or_go(folders, mark):
    new, old = folders
    figure(old, mark)
    figure(new, mark, 1 + 1e-7)
    assert vars(compare(new, old)) == {"drifts": [], "unrecorded": []}
    figure(new, mark, 1.001)
    [drift] = compare(new, old).drifts
    assert "expected" in drift and "(tolerance 1e-05)" in drift
    figure(new)
    [drift] = compare(new, old).drifts
    assert drift.startswith("figure 1: it has lost")


@pytest.mark.parametrize("mark", MARKS)
def test_what_a_release_never_recorded_is_mentioned_and_is_no_drift(folders, mark):
    new, old = folders
    (old / "figure_1.csv").write_text(RELEASED)
    figure(new, mark)
    found = compare(new, old)
    if mark == "line":
        assert found.drifts == ["figure 1: it has gained 'model' (panel 1)"]
    else:
        assert found.drifts == [] and found.unrecorded[1].startswith("figure 1's ")
        (old / "figure_1.csv").write_text(RELEASED.replace("1,1\n", "1,1.001\n"))
        assert "y of 'first'" in compare(new, old).drifts[0]


def test_dates_that_a_release_stored_as_nanoseconds_match_but_new_ones_are_compared(folders):
    new, old = folders
    (old / "figure_1.csv").write_text("panel,series,x,y\n1,cases,1.6409952e+18,5\n")

    def write(folder, day):
        [line] = plt.subplots()[1].plot([np.datetime64(day)], [5], label="cases")
        results.write_figure(line.figure, folder, "figure_1", pictures=False)

    write(new, "2022-01-01")
    assert compare(new, old).drifts == [] and "figure 1's dates" in compare(new, old).unrecorded
    write(old, "2022-01-01T01:00")
    assert "is '2022-01-01', expected '2022-01-01 01:00:00'" in compare(new, old).drifts[0]


def test_a_changed_unit_is_a_drift(folders):
    figure(folders[0], xlabel="time (hours)")
    figure(folders[1])
    [drift] = compare(*folders).drifts
    assert drift == "figure 1: the unit of x (panel 1) is 'hours', expected 'days'"


def test_pictures_are_sharp_small_and_the_same_each_time(folders):
    for folder in folders:
        ax = plt.subplots(figsize=(2, 1))[1]
        mesh = ax.pcolormesh(np.add.outer(np.arange(60), np.arange(60)))
        results.write_figure(ax.figure, folder, "figure_1")
    first, second = ((folder / "figure_1.svg").read_bytes() for folder in folders)
    assert first == second and len(first) < 50_000 and not mesh.get_rasterized()
    assert plt.imread(folder / "figure_1.png").shape[:2] == (300, 600)
    assert [path.name for path in results.compared(folder)] == ["figure_1.csv", "figure_1.json"]


TABLES = {
    "index,peak,peak (2)": lambda x: pd.DataFrame([[1, x]], columns=["peak", "peak"]),
    'index,"peak, mean","peak, max"': lambda x: pd.DataFrame(
        {("peak", "mean"): [1], ("peak", "max"): x}
    ),
    "k,k (2),k (3)": lambda x: pd.Series(
        [x], pd.MultiIndex.from_tuples([(1, 2)], names=["k", "k"]), name="k"
    ),
    "index,'=mixed": lambda x: pd.DataFrame({"=mixed": ["none", x]}),
}


@pytest.mark.parametrize("header", TABLES)
def test_any_table_is_compared_within_its_tolerance(folders, header):
    new, old = folders
    results.write_csv(results.flat_table(TABLES[header](3.0)), old / "table_1.csv")
    assert (old / "table_1.csv").read_text().splitlines()[0] == header
    for value, count in [(3.000001, 0), (3.001, 1), ("three", 1), (np.nan, 1)]:
        results.write_csv(results.flat_table(TABLES[header](value)), new / "table_1.csv")
        assert len(compare(new, old).drifts) == count


def test_a_table_with_two_header_rows_from_a_release_is_compared(folders):
    new, old = folders
    (old / "table_1.csv").write_text("index,peak,peak\n,mean,max\n0,1,3\n")
    for value, count in [(3.000001, 0), (3.001, 1)]:
        table = pd.DataFrame({("peak", "mean"): [1], ("peak", "max"): value})
        results.write_csv(results.flat_table(table), new / "table_1.csv")
        assert len(compare(new, old).drifts) == count


@pytest.mark.parametrize("text", ["{", "[]", '{"table_1": "loose"}', '{"table_1": -1}'])
def test_a_damaged_file_of_tolerances_is_named(folders, text):
    (folders[1] / results.TOLERANCES).write_text(text)
    with pytest.raises(ValueError, match=r"tolerances\.json cannot be read"):
        compare(*folders)


@pytest.mark.parametrize(
    ("numbers", "evidence", "drift"),
    [
        ({"r0": 2.000001, "ends": [1, 1e-12]}, "It is 2.000001.", None),
        ({"r0": 2.001, "ends": [1, 0]}, "It is 2.", None),
        ({"r0": 2.1, "ends": [1, 0]}, "It is 2.1.", "r0 is 2.1, expected 2 (tolerance 1e-05)"),
        ({"r0": 2, "ends": [1, 5]}, "Other.", "ends is 5, expected 0 (tolerance 1e-05)"),
        ({"r0": 2, "ends": [1]}, "It is 2.", "ends has 1 numbers, expected 2"),
        (
            {"r0": 2, "ends": [{"real": 1, "imag": None}]},
            "Other.",
            "ends is nan, expected 0 (tolerance 1e-05)",
        ),
        ({"r0": 2}, "It is 2.", "it has lost the number ends"),
    ],
)
def test_a_claims_numbers_are_compared_once_they_are_recorded(folders, numbers, evidence, drift):
    def write(folder, evidence, numbers):
        claim = claims.Claim("toy", "r0", "S1", "R0 > 1.", "confirmed", evidence, numbers=numbers)
        claims.write(folder / "claims.json", [claim])

    write(folders[0], evidence, numbers)
    write(folders[1], "It is 2.", {})
    assert vars(compare(*folders)) == {"drifts": [], "unrecorded": ["the claims' numbers"]}
    write(folders[1], "It is 2.", {"r0": 2, "ends": [1, 0]})
    assert compare(*folders).drifts == ([f"claim r0 (S1): {drift}"] if drift else [])
