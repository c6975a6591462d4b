"""Polygons, the coast, projections and maps. It knows no model."""
