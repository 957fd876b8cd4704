"""Files and public data sets."""
