"""An analysis as text, HTML, JSON and figures. Nothing here computes."""
