from settlewatch.credit.explain import Explanation, Move, Part, explain
from settlewatch.credit.reopen import CannotExplainError

__all__ = ["CannotExplainError", "Explanation", "Move", "Part", "explain"]
