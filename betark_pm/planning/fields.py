"""A power plan as plain fields, for JSON."""

from typing import Any

from betark_pm.planning.result import PowerResult


def describe(result: PowerResult) -> dict[str, Any]:
    def take(source: object, *names: str) -> dict[str, Any]:
        return {name: getattr(source, name) if source else None for name in names}

    return {
        "tests": result.table.to_dict("index"),
        **take(result, "design", "solved_for", "solution", "reached"),
        **take(result.goal, "target", "method"),
        **take(result.simulator, "alpha", "reps", "seed"),
        **take(result, "notes", "warnings"),
    }
