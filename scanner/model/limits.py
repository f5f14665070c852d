"""Limits on a model. They lie well above real use, and are checked before the work that they bound."""

MAX_CHARACTERS = 20_000
"""Length of one expression as written."""

MAX_NESTING = 60
"""Depth of brackets, powers and calls in one expression as written."""

MAX_DEPTH = 120
"""Depth of one expression once its shorthands are written out."""

MAX_TERMS = 20_000
"""Names, numbers and operations in one expression once its shorthands are written out."""

MAX_MODEL_TERMS = 100_000
"""The same, over the whole model."""

MAX_EXPONENT = 1000
MAX_NAME_LENGTH = 64
MAX_STATES = 100
MAX_PARAMETERS = 2000

MAX_ENTRIES = 100
"""Lyapunov candidates, conditions and sets, each."""
