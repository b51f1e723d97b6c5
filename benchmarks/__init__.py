"""Run each from the checkout as ``python -m benchmarks.NAME``. It starts its own ranks."""
