from types import SimpleNamespace

import pytest

import faintwave
from testbed.earthquakes import Volcano


@pytest.fixture(scope="session")
def volcano(tmp_path_factory):
    """A run on six stations, one with a late clock. The last twelve events are one family, down to the noise."""
    folder, volcano = tmp_path_factory.mktemp("volcano"), Volcano(station_count=6, clocks_s={"XX.S3": 0.6})
    sources = volcano.sources(36, magnitudes=(0.2, 3), apart_s=25)
    sources.loc[24:, ["lat", "lon", "depth_km", "shape"]] = sources.loc[
        24, ["lat", "lon", "depth_km", "shape"]
    ].to_numpy()
    sources.loc[24:, "magnitude"] = [1.2, 1.0, 1.1, 0.9, 1.3, 0.8, 0.5, 0.1, -0.3, -0.6, -0.8, -0.9]
    stream, stations = volcano.record(sources), volcano.write_station_xml(folder / "stations.xml")
    catalog = faintwave.detect(stream, folder / "run", inventory=stations)
    return SimpleNamespace(
        simulation=volcano, sources=sources, stream=stream, stations=stations, run=folder / "run", catalog=catalog
    )
