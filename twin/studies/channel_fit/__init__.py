"""Fitting the channel to a radio survey, for `twin calibrate`."""
