"""What a sweep is asked to do, as flags, a Python call or an experiment file state it."""
