"""Results as files. docs/formats.md specifies the format, which every later release opens."""
