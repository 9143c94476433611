"""The plots, image chips and maps in reports."""
