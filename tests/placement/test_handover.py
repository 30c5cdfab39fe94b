"""A plan as GeoJSON, and what a plan's text admits."""

import json
import math

import pytest

from feedersense import InputError, evaluate, place, read_feeder

TABLE = """device,parent,load_kw,x,y
head,,50,{0},{1}
a,head,10,{2},{3}
b,head,10,{4},{5}
"""


def plan_with(write, *coordinates):
    return place(read_feeder(write("lane.csv", TABLE.format(*coordinates))), 0)


def points_in(path):
    content = json.loads(path.read_text())
    assert content["type"] == "FeatureCollection"
    return {
        feature["properties"]["device"]: feature["geometry"] and feature["geometry"]["coordinates"]
        for feature in content["features"]
    }


def test_degrees_are_written_as_they_are_and_read_back(write, tmp_path):
    plan = plan_with(write, -93.6, 42.0, -93.61, 42.02, 0, 0)
    plan.save(tmp_path / "crew.geojson")
    assert points_in(tmp_path / "crew.geojson") == {"a": [-93.61, 42.02], "b": None}
    assert evaluate(plan.feeder, tmp_path / "crew.geojson").sensors == plan.sensors


def test_a_models_own_system_is_converted(write, tmp_path):
    """Web Mercator has a closed form, so the answer needs no library."""
    pytest.importorskip("pyproj")
    east, north, radius = -10_420_000, 5_161_000, 6_378_137
    plan = plan_with(write, east, north - 900, east, north, east + 500, north)
    plan.save(tmp_path / "crew.geojson", crs="EPSG:3857")
    expected = [math.degrees(east / radius), math.degrees(math.atan(math.sinh(north / radius)))]
    assert points_in(tmp_path / "crew.geojson")["a"] == pytest.approx(expected, abs=1e-6)
    with pytest.raises(InputError, match="is no coordinate system"):
        plan.save(tmp_path / "crew.geojson", crs="EPSG:1")


@pytest.mark.parametrize(
    ("coordinates", "name", "crs", "message"),
    [
        ((0, 0, 10, 20, 30, 20), "crew.geojson", None, "do not look like longitude"),
        ((0, 0, 0.5, 1, 1, 1), "crew.geojson", None, "do not look like longitude"),
        ((5e5, 4e6, 5e5, 4e6, 6e5, 4e6), "crew.geojson", "EPSG:4326", "not on the earth"),
        ((0, 0, 0, 0, 0, 0), "crew.geojson", None, "the model has none"),
        ((1, 2, 3, 4, 5, 6), "crew.shp", None, "cannot be written as .shp"),
        ((1, 2, 3, 4, 5, 6), "crew.csv", "EPSG:3857", "only for an output that ends in .geojson"),
    ],
)
def test_refusals_write_nothing(write, tmp_path, coordinates, name, crs, message):
    with pytest.raises(InputError, match=message):
        plan_with(write, *coordinates).save(tmp_path / name, crs=crs)
    assert not (tmp_path / name).exists()


def test_positions_that_are_all_at_the_origin_are_unknown(write):
    assert plan_with(write, 0, 0, 0, 0, 0, 0).positions == {}
    assert plan_with(write, 0, 0, 0, 0, 0, 1).positions == {"a": (0, 0), "b": (0, 1)}


def test_the_command_names_the_sensors_that_have_no_position(cli, write):
    write("lane.csv", TABLE.format(-93.6, 42.0, -93.61, 42.02, 0, 0))
    result = cli("place", "lane.csv", "--target", 0, "-o", "crew.geojson")
    assert "no geometry: b" in result.err


def test_the_text_admits_false_alarms_and_light_sites(cli):
    asked = ("place", "R1-12.47-1", "--target", 0.3)
    text = cli(*asked).out
    light = cli(*asked, "--json").json["light_sensors"]
    assert "give --false-alarm 0.01" in text
    assert f"At {len(light)} sites the line carries under 35 kW" in text
    assert "--min-flow 35" in text
    chosen = place(read_feeder("R1-12.47-1"), budget=200, method="greedy", min_flow=35).sensors
    assert light and set(light).isdisjoint(chosen)
