"""Quality, rate accuracy and Bjøntegaard deltas. Import the module that you need."""
