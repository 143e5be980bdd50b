"""Cells as a person sees them, from CSV files, workbooks and pandas frames. Nothing here knows what they mean."""
