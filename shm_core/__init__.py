"""The science of windshm, usable from a notebook. Each subpackage declares its public names in `__all__`."""

__version__ = "0.2.0"
