"""Speed, memory and quality beside other libraries: ``python -m benchmarks``."""
