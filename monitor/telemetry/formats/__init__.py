"""A reader for each payload format."""
