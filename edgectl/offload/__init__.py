"""Solving elsewhere (Yao §IV-A): the wire format, the client and the endpoint."""
