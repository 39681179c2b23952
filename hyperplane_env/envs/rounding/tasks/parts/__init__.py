"""From k normals to labels to cuts, for the environment."""
