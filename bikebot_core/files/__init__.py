"""Reads waypoints, scenarios and configs the way people and spreadsheets save them."""
