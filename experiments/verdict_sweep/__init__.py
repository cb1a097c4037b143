"""The verdict beside brute force, on seeded structures."""
