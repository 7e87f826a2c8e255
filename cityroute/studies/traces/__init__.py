"""GPS traces: reading them, and finding the roads that they drove."""
