"""Sets of terms, each of which holds one that matters."""
