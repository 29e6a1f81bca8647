"""From a fit request to the engine's arrays, and from its result to a stored model."""
