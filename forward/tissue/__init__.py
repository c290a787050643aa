"""A `Heart` and its `Conduction` to a `Beat`."""
