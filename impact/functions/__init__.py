"""Health functions: from a change in concentrations to a change in cases."""

import lazy_loader

# `impact.library` is looked up here.
__getattr__ = lazy_loader.attach(__name__, submodules=["library"])[0]
