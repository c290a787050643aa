"""From an ECG, its QRS duration and axis, or an activation map, to conduction."""
