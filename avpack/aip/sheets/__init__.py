"""Descriptions and rights from spreadsheets."""
