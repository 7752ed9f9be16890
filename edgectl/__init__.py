"""A home energy controller. Its modules are internal: docs/architecture.md names what is public."""
