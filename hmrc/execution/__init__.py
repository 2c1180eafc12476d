"""Running tasks in other processes, on this machine or on a cluster. It knows no kind of task."""
