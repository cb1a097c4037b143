"""The tables and keys of a model file."""
