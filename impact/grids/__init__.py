"""Grids of cells or regions, and crosswalks between them."""
