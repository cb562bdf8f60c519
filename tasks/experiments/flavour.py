"""The loader of `tasks.publishing.flavour`, under the name that older registered models know."""

from tasks.publishing.flavour import _load_pyfunc

__all__ = ["_load_pyfunc"]
