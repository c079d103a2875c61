"""How results are shown: tables, figures, explanations and progress."""

__all__: list[str] = []
