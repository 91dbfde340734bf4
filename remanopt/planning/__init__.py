"""Plans for a whole catalogue of parts."""
