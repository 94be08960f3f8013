"""The numerical figures and the table of the paper, computed deterministically."""

from telopde.validation.paper.reproduction import reproduce

__all__ = ["reproduce"]
