"""What a capacity value is, and the searches that find one."""
