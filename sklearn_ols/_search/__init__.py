"""Every search rule, once, over the `Moves` of any loss. Nothing here sees a matrix."""
