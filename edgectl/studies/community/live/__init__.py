"""A shared limit kept by running daemons. docs/operator/community-live.md has the protocol and its invariant."""
