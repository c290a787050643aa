"""How well a simulated heart explains one observation: a QRS complex, a map or a T wave."""
