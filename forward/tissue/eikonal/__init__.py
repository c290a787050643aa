"""Activation times from the anisotropic eikonal equation (Kalavský 2016)."""
