"""Fitting a model to data. Forward models are known here only by their protocol."""
