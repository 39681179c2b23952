"""Problems that users already hold as Python objects. Start with the module `dispatch`."""
