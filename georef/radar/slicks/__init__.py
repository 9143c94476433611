"""Outlining and measuring oil slicks."""
