"""Sockets, serial ptys, the broker, and the bytes that pass over them."""
