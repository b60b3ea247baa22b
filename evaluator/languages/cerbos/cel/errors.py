"""How the CEL front end refuses an expression."""


class ExpressionError(Exception):
    """`issues` holds each mistake as its offset in the expression's text and a message."""

    def __init__(self, issues: list[tuple[int, str]]) -> None:
        super().__init__(issues)
        self.issues = issues

    def __str__(self) -> str:
        return "; ".join(message for _, message in self.issues)


def refusal(offset: int, message: str) -> ExpressionError:
    return ExpressionError([(offset, message)])
