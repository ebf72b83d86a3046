"""Questions about a store. They read it chunk by chunk, and integrate nothing."""
