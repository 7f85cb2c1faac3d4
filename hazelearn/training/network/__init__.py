"""Training any network from hazy to clear RGB."""
