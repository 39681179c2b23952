"""Search and proof under one clock, for any family. It knows a problem only through `protocols`."""
