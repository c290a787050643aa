"""From a segmented heart and its conduction to a 12-lead ECG."""
