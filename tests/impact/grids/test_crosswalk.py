"""Expected shares come from the geometry of boxes, whose area goes as width × the change in sin(latitude)."""

import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from epifit.base.errors import InputError
from impact.grids.crosswalk import Crosswalk
from impact.grids.reading import read_grid

TABLE = pd.DataFrame(
    {
        "source_col": [1, 1, 2, 3],
        "source_row": 7,
        "target_col": [10, 20, 20, 20],
        "target_row": 1,
        "percentage": [0.25, 0.75, 1, 0.5],
    }
)
CELLS = pd.MultiIndex.from_tuples([(3, 7), (9, 9), (1, 7), (2, 7)])


def test_a_table_needs_no_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "geopandas", None)
    monkeypatch.setitem(sys.modules, "shapely", None)
    crosswalk, people = Crosswalk.from_table(TABLE), pd.Series([10, 1000, 100, 1], CELLS)
    assert crosswalk.total(people).to_dict() == {(10, 1): 25, (20, 1): 81}
    assert crosswalk.outside(people) == 1005
    rates = pd.Series([4, 0, 2, np.nan], CELLS)
    assert_allclose(crosswalk.mean(rates), [2, (0.75 * 2 + 0.5 * 4) / 1.25])
    assert_allclose(crosswalk.mean(rates, weights=people), [2, (75 * 2 + 5 * 4) / 80])
    assert_allclose(crosswalk.mean(pd.Series(1.0, CELLS)), 1)
    assert crosswalk.inherit(pd.Series([8, 4], crosswalk.targets)).tolist() == [5, 4, 4]
    assert_allclose(Crosswalk.from_table(crosswalk.to_frame()).total(people), [25, 81])
    with pytest.raises(InputError, match="missing in cell 2_7"):
        crosswalk.total(rates)
    with pytest.raises(InputError, match="cannot be matched"):
        crosswalk.total(pd.Series([1], ["a"]))


def test_keys_match_without_their_leading_zeros():
    crosswalk = Crosswalk.from_labels(pd.Index(["01", "02", "03"]), ["b", "a", None])
    people = pd.Series([1, 2, 4], [3, 2, 1])
    assert (crosswalk.total(people).to_dict(), crosswalk.outside(people)) == ({"a": 2, "b": 4}, 1)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.assign(percentage=[25, 75, 100, 50]), "divide percentages by 100"),
        (TABLE.assign(percentage=0.75), "cell 1_7 add up to 1.5"),
        (TABLE.drop(columns="percentage"), "Add a share column"),
        (TABLE.assign(target_col=10), "listed twice"),
        (TABLE.drop(columns=["target_col"]), "neither target_col"),
    ],
)
def test_faulty_tables(table, message):
    with pytest.raises(InputError, match=message):
        Crosswalk.from_table(table)


def test_shares_are_of_true_area_not_of_degrees(boxes):
    source, target = (
        boxes({"all": (0, 0, 10, 60)}),
        boxes({"south": (0, 0, 10, 30), "north": (0, 30, 10, 60)}),
    )
    shares = Crosswalk.from_grids(read_grid(source), read_grid(target)).shares.toarray()[:, 0]
    south = np.sin(np.radians(30)) / np.sin(np.radians(60))
    assert_allclose(shares, [south, 1 - south], atol=2e-3)  # the Earth is not quite a sphere


def test_people_are_conserved_between_projections_and_the_rest_is_reported(boxes):
    cells = {
        f"{x} {y}": (x, y, x + 10_000, y + 10_000)
        for x in range(470_000, 530_000, 10_000)
        for y in (5_000_000, 5_010_000)
    }
    source = read_grid(boxes(cells, crs=32632))
    people = pd.Series(np.arange(1.0, 13), source.cells)
    whole = Crosswalk.from_grids(source, read_grid(boxes({"w": (8, 44, 8.93, 46), "e": (8.93, 44, 10, 46)})))
    assert (whole.total(people).sum(), whole.outside(people)) == (pytest.approx(78), 0)
    assert_allclose(whole.areas, 1e8, rtol=1e-3)
    # The zone's central meridian, 9° E, is at x = 500,000.
    half = Crosswalk.from_grids(source, read_grid(boxes({"w": (8, 44, 9, 46)})))
    assert_allclose([half.total(people).item(), half.outside(people)], [21, 57])


def test_rescaling_and_means_by_area(boxes):
    source = read_grid(boxes({"small": (0, 0, 1, 1), "large": (1, 0, 5, 1)}))
    target, values = read_grid(boxes({"land": (0, 0, 4, 1)})), pd.Series([100.0, 20], ["small", "large"])
    assert Crosswalk.from_grids(source, target).total(values).item() == pytest.approx(115)
    assert Crosswalk.from_grids(source, target).mean(values).item() == pytest.approx(40)
    assert Crosswalk.from_grids(source, target, rescale=True).total(values).item() == pytest.approx(120)


def test_shares_by_population(boxes):
    source = read_grid(boxes({"lived in": (0, 0, 4, 1), "empty": (0, 1, 4, 2)}))
    target = read_grid(boxes({"west": (0, 0, 1, 2), "east": (1, 0, 4, 2)}))
    blocks = read_grid(boxes({"town": (0, 0, 2, 1), "farms": (2, 0, 4, 1)}))
    people = pd.Series({"farms": 20, "town": 80})
    crosswalk = Crosswalk.from_grids(source, target, population=people, population_grid=blocks)
    assert_allclose(crosswalk.shares.toarray(), [[0.4, 0.25], [0.6, 0.75]])
    centres = read_grid(pd.DataFrame({"block": ["town", "farms"], "lat": 0.5, "lon": [0.9, 3]}))
    crosswalk = Crosswalk.from_grids(source, target, population=people, population_grid=centres)
    assert_allclose(crosswalk.shares.toarray(), [[0.8, 0.25], [0.2, 0.75]])
    assert Crosswalk.from_grids(centres, target).total(people).to_dict() == {"west": 80, "east": 20}


def test_grids_across_the_180th_meridian(boxes):
    source = read_grid(boxes({"across": (179, 0, 183, 1)}))
    target = read_grid(boxes({"west": (170, 0, 180, 1), "east": (-180, 0, -170, 1)}))
    assert_allclose(Crosswalk.from_grids(source, target).shares.toarray()[:, 0], [0.25, 0.75])
    assert source.longitude == pytest.approx(-179)
    assert source.locate(0.5, -178).tolist() == [0]


def test_overlapping_or_distant_regions_are_refused(boxes):
    source = read_grid(boxes({"a": (0, 0, 2, 1)}))
    with pytest.raises(InputError, match="more than once"):
        Crosswalk.from_grids(source, read_grid(boxes({"x": (0, 0, 2, 1), "y": (1, 0, 2, 1)})))
    with pytest.raises(InputError, match="do not overlap. Check"):
        Crosswalk.from_grids(source, read_grid(boxes({"x": (20, 0, 22, 1)})))
