"""All that a user can do with a study, as functions that return objects."""
