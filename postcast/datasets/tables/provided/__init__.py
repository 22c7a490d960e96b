"""A provider's profile applied to its tables, which gives ordinary keys and described columns."""
