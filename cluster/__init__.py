"""Ready deployments. docs/how-to/clusters.md gives the command that starts each."""
