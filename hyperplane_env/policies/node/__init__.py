"""`NodePolicy`: one small network that all nodes share, and its compiled walk."""
