"""From a segmented heart and its conduction to a 12-lead ECG."""

import lazy_loader

# The public names are listed in __init__.pyi, and imported when first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
