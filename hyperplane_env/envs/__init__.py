"""The Gymnasium environments, each in a folder of its own."""
