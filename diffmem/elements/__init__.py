"""One energy for each kind of element. Forces and tangents are derived from it."""

import jax

jax.config.update("jax_enable_x64", True)
