"""Diffusivities and movable sites as parameters of the eikonal model, for any fit to them."""
