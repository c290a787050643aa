"""From an ECG file to its median beat, QRS duration and axis."""
