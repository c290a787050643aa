"""Fit diffusivities, sites and a small change of pose to the whole QRS complex."""
