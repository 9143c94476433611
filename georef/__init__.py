"""Put images in their true place on the Earth, and prove how accurately.

The names in `__all__` are the public interface. Everything else is private and may change.
"""

from georef.core.public import attach as _attach

__version__ = "0.2.0"

# Each public name is listed in __init__.pyi, and imported when it is first used.
__getattr__, __dir__, __all__ = _attach(__name__, __file__)
