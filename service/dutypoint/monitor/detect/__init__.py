"""Events that need no fit and cannot wait for a piece: a high well, a pump that cannot run, silence."""
