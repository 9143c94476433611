"""Reading the products of each radar mission: one module for each, listed in `registry`.

A batch imports these modules to find its scenes, so they import rasterio and pyproj only inside functions.
"""
