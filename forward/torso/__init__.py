"""A `Heart` in a torso to a `LeadField`."""
