"""What to run, and running it: an `Experiment` becomes a `Plan` of jobs, which write `results`."""
