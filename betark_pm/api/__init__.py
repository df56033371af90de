"""The classes that users call. They check, delegate and label."""
