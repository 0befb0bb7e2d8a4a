from settlewatch.credit.reopen import CannotExplainError

__all__ = ["CannotExplainError"]
