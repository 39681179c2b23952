"""The search for large cuts: methods behind one interface (`method`), and the `controller` of their time."""
