"""From a validated run to a stream of results, in memory or into a sink."""
