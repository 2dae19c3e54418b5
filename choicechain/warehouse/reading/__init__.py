"""From a file's own columns to a layout's, by one select."""
