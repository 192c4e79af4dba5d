"""Numbers as people read them, alike in the terminal, the app and the pictures."""

KMH = 3.6  # In a metre a second.


def format_flow(flow: float) -> str:
    """Return a flow as a label: whole from 100 up, else with three digits at most."""
    return f"{flow:,.0f}" if abs(flow) >= 100 else f"{flow:.3g}"


def rounded_flow(flow: float) -> float:
    """Return the number that a flow's label shows."""
    return float(format_flow(flow).replace(",", ""))


def format_change(change: float) -> str:
    return ("+" if change > 0 else "−" if change < 0 else "") + format_flow(abs(change))


def kilometres(metres: float) -> str:
    digits = 0 if metres >= 100_000 else 1 if metres >= 10_000 else 2 if metres >= 10 else 3
    return f"{metres / 1000:,.{digits}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('x') else 's'}"


def format_share(share: float) -> str:
    """Return a percentage, with one decimal under 10%."""
    return f"{share:.1%}" if 0 < share < 0.0995 else f"{share:.0%}"
