"""One heart as a record of parameters: its conduction system, scar and chest, and its beats."""
