"""One reader for each file format. Each gives a Drawing: what the file holds, before any repair."""
