"""HM: its source, its build, its configuration, the running process and the link to it."""
