"""Results as files. docs/saving.md specifies the format, which every later release opens."""
