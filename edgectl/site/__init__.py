"""The site file: types, validation, tariffs and windows."""
