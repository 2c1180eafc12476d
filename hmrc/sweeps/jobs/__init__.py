"""An experiment's encodes and measurements, each as a job that a worker can perform."""
