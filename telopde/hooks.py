"""What a result asks of the layers above it, which it may not import.

The package's root fills in each of these, so `result.save()` and `result.plot()` always work.
"""

from collections.abc import Callable
from typing import Any

save: Callable[[Any, Any], None]
"""Takes a result and a path."""
plot: Callable[[Any, Any], Any]
"""Takes a result and a path or None, and returns the figure."""
to_dataset: Callable[[Any], Any]
growth: Callable[[Any, dict[str, Any]], Any]
"""Takes a model and options, and solves again for the eigenvectors that a file does not hold."""
