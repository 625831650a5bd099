"""Keep the lists in a warning short."""


def first_few(phrases: list[str], separator: str, limit: int = 5) -> str:
    """Join the first phrases, and count the rest."""
    more = f" and {len(phrases) - limit} more" if len(phrases) > limit else ""
    return separator.join(phrases[:limit]) + more
