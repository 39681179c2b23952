"""Loading a problem from a file, a name or a Python object. Start with the module `load`."""
