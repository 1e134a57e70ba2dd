"""What breaks a mission: each sensor, each tagged group and the hub, taken out in turn."""
