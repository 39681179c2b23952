"""The methods that search on labels."""
