"""A digital twin of wireless control loops served by an airborne hub."""
