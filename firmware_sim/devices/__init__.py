"""The firmware of each model, written from public register maps and protocol descriptions."""
