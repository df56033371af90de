"""The types of outcome. Each is one file that meets `scale.OutcomeScale`."""
