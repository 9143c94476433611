"""Build georef/data/black_sea_land.geojson, the simulator's land, from the `shoreline` extra."""

import json
from pathlib import Path

import shapely

from georef.radar.reference.land import world_land

BOX = (29.0, 44.0, 34.2, 47.5)

land = shapely.union_all([shapely.make_valid(shapely.clip_by_rect(part, *BOX)) for part in world_land([BOX])])
parts = shapely.get_parts(shapely.set_precision(land.simplify(4e-4), 1e-4))
kept = shapely.MultiPolygon([part for part in parts if part.area > 1e-5])
properties = {"credit": "© OpenStreetMap contributors, ODbL 1.0; simplified"}
feature = {"type": "Feature", "properties": properties, "geometry": json.loads(shapely.to_geojson(kept))}
target = Path(__file__).resolve().parents[1] / "georef" / "data" / "black_sea_land.geojson"
target.write_text(
    json.dumps({"type": "FeatureCollection", "features": [feature]}, separators=(",", ":")) + "\n"
)
