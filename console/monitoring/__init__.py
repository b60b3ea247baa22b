"""What a running process knows and says about itself: the state of its services, its metrics and its logs."""
