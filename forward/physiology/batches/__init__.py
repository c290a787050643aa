"""Many beats at once on a coarse grid: fixed arrays in, maps and ECGs out."""
