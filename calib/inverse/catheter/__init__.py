"""Fit sites and diffusivities to a catheter's activation map (Kalavský 2016, 8.3)."""
