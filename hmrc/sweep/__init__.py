"""Many encodes as one study: experiment files, jobs, the result store, and their execution."""
