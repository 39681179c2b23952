"""Problems that users already hold as Python objects. `dispatch` is the way in."""
