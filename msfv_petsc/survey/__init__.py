"""Electrodes, readings and their errors."""
