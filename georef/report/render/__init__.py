"""A `Document`, and its layout as text, HTML or PDF."""
