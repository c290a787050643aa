"""Fit sites and diffusivities to a catheter's activation map (Kaľavský 2016, 8.3)."""
