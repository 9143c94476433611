"""Frame photographs: the camera, space resection, and the model that makes orthophotos.

The names in `__all__` are public. The submodules are private.
"""

from georef.core.public import attach as _attach

# Each public name is listed in __init__.pyi, and imported when it is first used.
__getattr__, __dir__, __all__ = _attach(__name__, __file__)
