"""What a run leaves behind: the result file, VTK models and the report."""
