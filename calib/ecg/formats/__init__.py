"""One reader for each file format. Each returns a `Recording`; `detection` picks the reader."""
