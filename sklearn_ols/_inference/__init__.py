"""The steps of `inference.refit`: choosing its columns, and fitting them safely."""
