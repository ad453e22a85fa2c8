"""The driver: targets, threads, paths and results, for any design and rule."""
