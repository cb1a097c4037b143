"""From a model file to a checked definition. Nothing here imports JAX."""
