"""`train`: one policy for many graphs. Each environment has a folder here, and a row in environments.py."""
