"""What all environments share. Nothing here imports an environment."""
