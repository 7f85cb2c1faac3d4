"""Training the network behind `learned`."""
