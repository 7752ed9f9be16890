"""A home energy controller. Its modules are internal: docs/developer/architecture.md names what is public."""
