"""Values without noise, of the SDE and of the scheme."""
