import pytest


@pytest.fixture
def boxes():
    """A GeoDataFrame of named (west, south, east, north) boxes."""
    geopandas = pytest.importorskip("geopandas")
    from shapely import box

    def build(bounds, crs=4326, **columns):
        shapes = [box(*each) for each in bounds.values()]
        return geopandas.GeoDataFrame({"name": list(bounds), **columns}, geometry=shapes, crs=crs)

    return build
