"""All that opens what earlier releases stored. It is loaded only then."""
