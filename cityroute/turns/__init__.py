"""Shape only: bearings, classes, controls, movements and bans."""
