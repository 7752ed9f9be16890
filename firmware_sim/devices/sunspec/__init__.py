"""SunSpec devices, and the models that they chain together."""
