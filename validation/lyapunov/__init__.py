"""The paper's assumptions, and the drift inequality behind its theorem."""

from telopde.validation.lyapunov.study import lyapunov

__all__ = ["lyapunov"]
