"""One energy for each kind of element. Forces and tangents are derived from it."""
