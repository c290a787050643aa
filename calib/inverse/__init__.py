"""From QRS duration and axis to diffusivities."""
