"""The measurements behind the docs. Run them through make."""
