"""The losses, a file each, and how they read y."""
