"""Activation times from the anisotropic eikonal equation (Kaľavský 2016)."""
