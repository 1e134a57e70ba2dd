"""One closed loop: its kernel, and the curves that it is planned on."""
