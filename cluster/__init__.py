"""Ready deployments. docs/clusters.md gives the command that starts each."""
