import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from epifit.base.errors import InputError
from impact.grids.reading import read_grid, sidecars

TWO = {"a": (10, 0, 11, 1), "b": (11, 0, 12, 1)}


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson"])
def test_each_format_with_benmaps_keys_as_text(tmp_path, boxes, suffix):
    boxes(TWO, COL=["026", "026"], ROW=[1.0, 3.0]).to_file(tmp_path / f"grid.{suffix}")
    grid = read_grid(tmp_path / f"grid.{suffix}")
    assert (grid.cells.tolist(), grid.cells.names) == ([(26, 1), (26, 3)], ["Column", "Row"])
    assert_allclose([grid.longitude, grid.latitude], [[10.5, 11.5], [0.5, 0.5]], atol=1e-4)
    assert grid.locate([0.5, 0.5, 5], [11.7, 11, 11]).tolist() == [1, 0, -1]
    assert len(sidecars(tmp_path / f"grid.{suffix}")) == (4 if suffix == "shp" else 0)


@pytest.mark.parametrize(
    "prj",
    [
        None,
        'PROJCS["",GEOGCS["",DATUM["",SPHEROID["WGS_1984",6378137,298.26]],'
        'PRIMEM["Greenwich",0],UNIT["Degree",0.0174532925199433]],UNIT["Meter",1]]',
    ],
)
def test_a_missing_or_malformed_projection_can_be_stated(tmp_path, boxes, prj):
    boxes(TWO).to_file(tmp_path / "grid.shp")
    (tmp_path / "grid.prj").unlink()
    if prj:
        (tmp_path / "grid.prj").write_text(prj)
    with pytest.raises(InputError, match='grid.shp.*crs = "EPSG:4326"'):
        read_grid(tmp_path / "grid.shp")
    assert_allclose(read_grid(tmp_path / "grid.shp", crs="EPSG:4326").longitude, [10.5, 11.5])


def test_a_projection_that_contradicts_the_coordinates_is_refused(boxes):
    metres = boxes(TWO).to_crs(32632)
    assert_allclose(read_grid(metres).longitude, [10.5, 11.5], atol=1e-4)
    with pytest.raises(InputError, match="said to be in degrees"):
        read_grid(metres, crs=4326)
    with pytest.raises(InputError, match="said to be projected"):
        read_grid(boxes(TWO), crs=32632)
    with pytest.raises(InputError, match="not a known projection"):
        read_grid(metres, crs="metres")


def test_layers_keys_and_damaged_files(tmp_path, boxes):
    for layer in ("one", "two"):
        boxes(TWO, state=layer).to_file(tmp_path / "grid.gpkg", layer=layer)
    with pytest.raises(InputError, match="set layer.*one, two"):
        read_grid(tmp_path / "grid.gpkg")
    with pytest.raises(InputError, match="Set key.*name, state"):
        read_grid(tmp_path / "grid.gpkg", layer="two")
    joined = read_grid(tmp_path / "grid.gpkg", layer="two", key="state")
    assert (joined.cells.tolist(), joined.attributes.columns.tolist()) == (["two"], ["state"])
    assert_allclose(joined.longitude, 11)
    (tmp_path / "cut.geojson").write_text('{"type": "FeatureCollection", "feat')
    with pytest.raises(InputError, match="cut.geojson cannot be read"):
        read_grid(tmp_path / "cut.geojson")
    boxes(TWO).to_file(tmp_path / "grid.shp")
    (tmp_path / "grid.dbf").unlink()
    with pytest.raises(InputError, match="without its .dbf"):
        read_grid(tmp_path / "grid.shp")


def test_a_table_of_places_needs_no_extra_and_shapes_name_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "geopandas", None)
    (tmp_path / "zips.csv").write_text("zip,lat,lon\n02115,42.3,288.9\n10001,40.7,-74\n")
    grid = read_grid(tmp_path / "zips.csv")
    assert grid.cells.tolist() == ["02115", "10001"]
    assert_allclose(grid.select(pd.Index([10001, 2115])).longitude, [-74, -71.1])
    with pytest.raises(InputError, match="needs polygons"):
        grid.locate(1, 1)
    with pytest.raises(InputError, match="listed twice"):
        read_grid(pd.DataFrame({"zip": [1, 1], "lat": 1, "lon": 1}))
    (tmp_path / "grid.geojson").write_text("{}")
    with pytest.raises(InputError, match="geo extra"):
        read_grid(tmp_path / "grid.geojson")
