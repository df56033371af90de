"""Power planning: simulate a future study, and solve for its length or its smallest effect."""

from betark_pm.planning.question import power

__all__ = ["power"]
